# Builds models/*.toml into the library, as the rows of a table in description_texts.inc.
file(GLOB descriptions CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/*.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${descriptions})
set(description_rows "")
foreach(description IN LISTS descriptions)
  cmake_path(GET description STEM name)
  file(READ ${description} text)
  string(APPEND description_rows "{\"${name}\", R\"toml(${text})toml\"},\n")
endforeach()
file(CONFIGURE OUTPUT generated/description_texts.inc CONTENT "@description_rows@" @ONLY)
set_source_files_properties(config/descriptions.cpp PROPERTIES
  INCLUDE_DIRECTORIES ${CMAKE_CURRENT_BINARY_DIR}/generated)
