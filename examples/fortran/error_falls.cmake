# Runs the coupled model with da.toml, and again with the filter off, and compares their errors.
file(READ ${CMAKE_CURRENT_LIST_DIR}/da.toml settings)
foreach(method none letkf)
  string(REPLACE "\"letkf\"" "\"${method}\"" changed "${settings}")
  file(WRITE ${method}/da.toml "${changed}")
  execute_process(COMMAND ${launcher} -n 2 ${program} WORKING_DIRECTORY ${method}
                  COMMAND_ERROR_IS_FATAL ANY)
  file(READ ${method}/out/summary.json summary)
  string(JSON error_${method} GET "${summary}" rmse analysis)
endforeach()

message(STATUS "error: ${error_none} free, ${error_letkf} assimilated")
if(NOT (error_none GREATER 0.2 AND error_letkf LESS 0.1))
  message(FATAL_ERROR "expected the error to fall from above 0.2 to below 0.1")
endif()
