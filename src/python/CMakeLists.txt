# The Python package, laid out in python/ of the build as it is in a wheel.
if(DAFMM_PYTHON)
  set(Python_EXECUTABLE ${DAFMM_PYTHON})
  find_package(Python 3.11 QUIET COMPONENTS Interpreter Development.Module)
endif()
if(Python_FOUND)
  find_package(pybind11 2.10 QUIET CONFIG)
endif()
if(NOT pybind11_FOUND)
  set(needs "needs Python 3.11 or later with its headers, and pybind11 2.10 or later. \
Install python3-dev and pybind11-dev (Debian, Ubuntu).")
  if(DAFMM_WHEEL)
    message(FATAL_ERROR "The Python package ${needs}")
  endif()
  message(STATUS "Skipping the Python package, which ${needs}")
  return()
endif()

set(package ${PROJECT_BINARY_DIR}/python/dafmm)
file(GLOB sources CONFIGURE_DEPENDS binding/*.cpp)
Python_add_library(dafmm_binding MODULE WITH_SOABI ${sources})
target_include_directories(dafmm_binding PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(dafmm_binding PRIVATE dafmm::dafmm pybind11::headers ${CMAKE_DL_LIBS})
target_compile_definitions(dafmm_binding PRIVATE DAFMM_VERSION="${PROJECT_VERSION}"
                           MPICH_SKIP_MPICXX OMPI_SKIP_MPICXX)
# It does no arithmetic, and compiles much sooner so.
target_compile_options(dafmm_binding PRIVATE -O1 -Wall -Wextra $<$<BOOL:${DAFMM_WERROR}>:-Werror>)
set_target_properties(dafmm_binding PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/dafmm dafmm/*.py dafmm/*.pyi dafmm/py.typed)
foreach(file ${files})
  set(original ${CMAKE_CURRENT_SOURCE_DIR}/dafmm/${file})
  add_custom_command(OUTPUT ${package}/${file} DEPENDS ${original}
                     COMMAND ${CMAKE_COMMAND} -E copy ${original} ${package}/${file})
  list(APPEND copies ${package}/${file})
endforeach()
add_custom_target(dafmm_python ALL DEPENDS ${copies})
add_dependencies(dafmm_python dafmm_binding)

if(DAFMM_WHEEL)
  # A wheel holds no links, so the library's file takes the name that the binding asks for.
  set_target_properties(dafmm PROPERTIES VERSION ${PROJECT_VERSION_MAJOR})
  set_target_properties(dafmm dafmm_binding PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON
                        INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>)
  install(TARGETS dafmm dafmm_binding LIBRARY DESTINATION dafmm NAMELINK_SKIP)
  install(FILES ${copies} DESTINATION dafmm)
endif()
