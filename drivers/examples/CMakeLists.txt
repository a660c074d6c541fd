# A project of its own: copy this folder to start yours.
#   cmake -B build -DCMAKE_PREFIX_PATH=<where dafmm is installed>     or     -DDAFMM_GIT_URL=<its repository>
#   cmake --build build && ctest --test-dir build
cmake_minimum_required(VERSION 3.22)
project(dafmm_examples LANGUAGES C CXX)

set(DAFMM_GIT_URL "" CACHE STRING "Fetch and build dafmm from here, instead of finding an installed one")
set(DAFMM_GIT_TAG main CACHE STRING "The branch, tag or commit to fetch")
if(DAFMM_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(dafmm GIT_REPOSITORY ${DAFMM_GIT_URL} GIT_TAG ${DAFMM_GIT_TAG})
  FetchContent_MakeAvailable(dafmm)
else()
  find_package(dafmm 0.1 REQUIRED)
endif()

add_executable(tutorial tutorial.c)
add_executable(scattering scattering.c)
add_executable(gradient gradient.cpp)
add_executable(boundary_integral boundary_integral.c)
target_compile_features(gradient PRIVATE cxx_std_20)

# One BLAS thread per rank. The rest lets Open MPI start three ranks on fewer cores, and in a container.
set(environment OPENBLAS_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1)
find_package(MPI REQUIRED COMPONENTS C)
enable_testing()
foreach(example tutorial scattering gradient boundary_integral)
  target_link_libraries(${example} PRIVATE dafmm::dafmm m)
  foreach(ranks 1 3)
    add_test(NAME ${example}-${ranks}
             COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:${example}>)
    set_tests_properties(${example}-${ranks} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 300)
  endforeach()
endforeach()
