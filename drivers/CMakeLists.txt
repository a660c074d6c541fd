find_package(Threads REQUIRED)
add_library(dafmm_program STATIC program.cpp progress.cpp)
target_link_libraries(dafmm_program PUBLIC dafmm_io Threads::Threads ${CMAKE_DL_LIBS})

foreach(program scatter nbody)
  add_executable(dafmm-${program} ${program}.cpp)
  target_link_libraries(dafmm-${program} PRIVATE dafmm_program)
endforeach()
add_custom_target(dafmm_drivers DEPENDS dafmm-scatter dafmm-nbody)

# For drivers/benchmark, and not installed.
add_executable(dafmm-model model.cpp)
target_link_libraries(dafmm-model PRIVATE dafmm_program)
if(NOT DAFMM_BUILD_TESTS)
  set_target_properties(dafmm-model PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
