find_package(Catch2 REQUIRED)

# The tests' own code takes longer to compile than to run, and more so with sanitizers.
set(test_optimisation $<IF:$<BOOL:${DAFMM_SANITIZE}>,-Og,-O1>)
add_library(dafmm_test_main STATIC support/main.cpp)
target_include_directories(dafmm_test_main PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(dafmm_test_main PUBLIC dafmm_parallel Catch2::Catch2)
target_compile_options(dafmm_test_main PUBLIC ${test_optimisation})
target_compile_definitions(dafmm_test_main PUBLIC DAFMM_CATCH_VERSION=${Catch2_VERSION_MAJOR})

set(test_environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1)
include(CheckSymbolExists)
set(CMAKE_REQUIRED_LIBRARIES MPI::MPI_C)
check_symbol_exists(MPICH_VERSION mpi.h DAFMM_HAS_MPICH)
unset(CMAKE_REQUIRED_LIBRARIES)
if(DAFMM_HAS_MPICH AND CMAKE_SYSTEM_NAME STREQUAL Linux AND NOT DAFMM_SANITIZE)
  add_library(dafmm_yield MODULE support/yield_when_idle.c)
  target_link_libraries(dafmm_yield PRIVATE ${CMAKE_DL_LIBS})
  list(APPEND test_environment LD_PRELOAD=$<TARGET_FILE:dafmm_yield> MPIR_CVAR_POSIX_POLL_FREQUENCY=1)
endif()
if(DAFMM_SANITIZE)
  # Open MPI leaks from plug-ins that it has unloaded by the time of the report, so no suppression can name them.
  list(APPEND test_environment ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1)
  # The AVX2 zgemv of OpenBLAS 0.3.21 reads a few bytes past its vector, where the sanitizer may map no page.
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    list(APPEND test_environment OPENBLAS_CORETYPE=Nehalem)
  endif()
endif()

# One program per folder. Every case runs on one rank, and those tagged [parallel] on two and three as well.
foreach(layer numerics dense parallel tree fmm hodlr shapes media background grid volume kernel fields curves direct
              petsc solve api io cli)
  file(GLOB sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(test-${layer} ${sources})
  if(layer STREQUAL api)
    target_link_libraries(test-api PRIVATE dafmm_test_main dafmm::dafmm)
  else()
    target_link_libraries(test-${layer} PRIVATE dafmm_test_main dafmm_${layer})
  endif()
  set_target_properties(test-${layer} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  add_test(NAME ${layer}-1 COMMAND ${MPIEXEC_EXECUTABLE} -n 1 $<TARGET_FILE:test-${layer}>)
  set_tests_properties(${layer}-1 PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 600)
  if(NOT layer MATCHES "^(numerics|dense|tree|shapes|media|background|io|cli)$")
    foreach(ranks 2 3)
      add_test(NAME ${layer}-${ranks}
               COMMAND ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:test-${layer}> [parallel])
      set_tests_properties(${layer}-${ranks} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 600 PROCESSORS 2)
    endforeach()
  endif()
endforeach()

# Its stand-ins for other libraries are found by dlsym.
set_target_properties(test-parallel PROPERTIES ENABLE_EXPORTS ON)
target_link_libraries(test-parallel PRIVATE ${CMAKE_DL_LIBS})

# PETSc prints what has leaked, but still exits with status 0.
if(TARGET test-api)
  set_property(TEST api-1 api-2 api-3 APPEND PROPERTY ENVIRONMENT PETSC_OPTIONS=-malloc_dump)
  set_property(TEST api-1 api-2 api-3 PROPERTY FAIL_REGULAR_EXPRESSION "\\[ *[0-9]+\\] *[0-9]+ bytes")
endif()

# For .ci/sanitize, which has no time for all of api: fields, data and a Jacobian, each solved whole.
if(DAFMM_SANITIZE)
  set(cases "A solver meets its tolerance*,A solver refuses*,Further sources reuse*,The Jacobian at q = 0*,A sweep does*")
  string(APPEND cases ",An obstacle scatters*,Bad shapes*")
  add_test(NAME solves-1 COMMAND ${MPIEXEC_EXECUTABLE} -n 1 $<TARGET_FILE:test-api>
           "${cases},A caller's KSP solves the equation with a flux*,An inversion's step can be stopped*")
  add_test(NAME solves-2 COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:test-api> ${cases})
  set_tests_properties(solves-1 solves-2 PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 600
                       FAIL_REGULAR_EXPRESSION "No test cases matched")
  set_tests_properties(solves-2 PROPERTIES PROCESSORS 2)
endif()

# The programs as users run them.
if(NOT DAFMM_PYTHON)
  message(FATAL_ERROR "The tests need python3.")
endif()
file(GLOB driver_tests CONFIGURE_DEPENDS drivers/test_*.py)
foreach(script ${driver_tests})
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE test_ drivers- name ${name})
  add_test(NAME ${name} COMMAND ${DAFMM_PYTHON} -B ${script})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT
                       "${test_environment};DAFMM_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};DAFMM_MPIEXEC=${MPIEXEC_EXECUTABLE}")
endforeach()

# The Python package. mpi4py ends all ranks if the tests fail on one.
if(TARGET dafmm_python)
  set(pytest -m pytest ${CMAKE_CURRENT_SOURCE_DIR}/python)
  add_test(NAME python-1 COMMAND ${DAFMM_PYTHON} -B ${pytest})
  set(in_parallel ${DAFMM_PYTHON} -B -m mpi4py ${pytest} -m parallel --exitfirst)
  # Two ranks repeat only what the package itself does across ranks.
  add_test(NAME python-2 COMMAND ${MPIEXEC_EXECUTABLE} -n 2 ${in_parallel} -k "test_ranks or test_control or test_band")
  add_test(NAME python-3 COMMAND ${MPIEXEC_EXECUTABLE} -n 3 ${in_parallel})
  set_tests_properties(python-2 python-3 PROPERTIES PROCESSORS 2)
  add_test(NAME python-quickstart COMMAND ${DAFMM_PYTHON} -B ${PROJECT_SOURCE_DIR}/drivers/examples/quickstart.py)
  # Debian picks a petsc4py by PETSC_DIR.
  set(python_environment ${test_environment} PYTHONPATH=${PROJECT_BINARY_DIR}/python
      PETSC_DIR=${DAFMM_PETSC_PREFIX} DAFMM_MPIEXEC=${MPIEXEC_EXECUTABLE} OMPI_MCA_pml=ob1)
  set_tests_properties(python-1 python-2 python-3 python-quickstart
                       PROPERTIES TIMEOUT 600 ENVIRONMENT "${python_environment}")
endif()

# The promise to earlier releases, and the layout of the code.
foreach(name release structure)
  add_test(NAME ${name} COMMAND ${DAFMM_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/release/test_${name}.py)
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT
                       "${test_environment};DAFMM_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};DAFMM_LIBRARY=$<TARGET_FILE:dafmm>")
endforeach()
set_property(TEST release APPEND PROPERTY ENVIRONMENT PETSC_DIR=${DAFMM_PETSC_PREFIX}
             DAFMM_PACKAGE=$<$<TARGET_EXISTS:dafmm_python>:${PROJECT_BINARY_DIR}/python>)

# The packaging tests build the examples. This target only puts them in compile_commands.json, for clang-tidy.
file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/drivers/examples/*.c ${PROJECT_SOURCE_DIR}/drivers/examples/*.cpp)
add_library(dafmm_examples OBJECT EXCLUDE_FROM_ALL ${examples})
target_link_libraries(dafmm_examples PRIVATE dafmm::dafmm)
set_target_properties(dafmm_examples PROPERTIES UNITY_BUILD OFF)

add_test(NAME packages COMMAND ${DAFMM_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/packaging/test_packages.py)
set_tests_properties(packages PROPERTIES TIMEOUT 600 ENVIRONMENT
                     "DAFMM_LIBRARY=$<TARGET_FILE:dafmm>;DAFMM_PETSC=${DAFMM_PETSC_PREFIX}")

# Installing and packaging, from this build and without compiling it again.
if(DAFMM_INSTALL AND DAFMM_BUILD_DRIVERS AND PROJECT_IS_TOP_LEVEL AND NOT DAFMM_SANITIZE)
  set(cases Prefix Configure)
  if(DAFMM_PETSC_PREFIX MATCHES "^/usr/lib/petscdir/")
    list(APPEND cases Debian)
  endif()
  set(packaging_environment ${test_environment} DAFMM_BUILD=${PROJECT_BINARY_DIR} DAFMM_CMAKE=${CMAKE_COMMAND}
      DAFMM_MPIEXEC=${MPIEXEC_EXECUTABLE} PETSC_DIR=${PETSC_DIR} PETSC_ARCH=${PETSC_ARCH})
  foreach(case ${cases})
    string(TOLOWER packaging-${case} name)
    add_test(NAME ${name} COMMAND ${DAFMM_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/packaging/test_packaging.py ${case})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT "${packaging_environment}")
  endforeach()
endif()

# An Open MPI process that ends removes the session folder that another is just making, and that one aborts. So each
# test has its own. python-1 keeps the default, since it tests how the package starts MPI.
get_property(tests DIRECTORY PROPERTY TESTS)
list(REMOVE_ITEM tests python-1)
foreach(name ${tests})
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT
               OMPI_MCA_orte_tmpdir_base=${CMAKE_CURRENT_BINARY_DIR}/sessions/${name})
endforeach()
