# The toy models see the public headers alone, as a user's model does.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(kalmia_toy_models STATIC ${sources})
kalmia_unite(kalmia_toy_models)
target_include_directories(kalmia_toy_models PUBLIC ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR})
target_link_libraries(kalmia_toy_models PUBLIC MPI::MPI_CXX)
target_compile_options(kalmia_toy_models PRIVATE -fopenmp-simd $<$<CONFIG:Release>:-O3>)  # vectorise the stencils
