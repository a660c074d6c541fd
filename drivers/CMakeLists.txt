add_library(dafmm_program STATIC program.cpp)
target_link_libraries(dafmm_program PUBLIC dafmm_io ${CMAKE_DL_LIBS})

foreach(program scatter nbody)
  add_executable(dafmm-${program} ${program}.cpp)
  target_link_libraries(dafmm-${program} PRIVATE dafmm_program)
endforeach()
