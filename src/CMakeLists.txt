# What every translation unit of the project is compiled with.
add_library(dafmm_settings INTERFACE)
target_include_directories(dafmm_settings INTERFACE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
target_include_directories(dafmm_settings SYSTEM INTERFACE ${DAFMM_BOOST_INCLUDE_DIR})
target_link_libraries(dafmm_settings INTERFACE ComplexPETSc::PETSc MPI::MPI_C Eigen3::Eigen LAPACK::LAPACK)
# No C++ bindings of MPI. MPI_CXX_SKIP_MPICXX would take them from a parent project too, through the cache.
target_compile_definitions(dafmm_settings INTERFACE MPICH_SKIP_MPICXX OMPI_SKIP_MPICXX _MPICC_H)
# Eigen's own products need -march=native to be fast; BLAS picks its kernels at run time.
target_compile_definitions(dafmm_settings INTERFACE EIGEN_USE_BLAS EIGEN_DONT_PARALLELIZE)
# The remaining flags let loops with complex products, square roots and selections vectorise.
target_compile_options(dafmm_settings INTERFACE -Wall -Wextra $<$<BOOL:${DAFMM_WERROR}>:-Werror>
                       -fno-math-errno -fno-trapping-math -fopenmp-simd -ffp-contract=fast
                       $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)

# One library per layer, each linked to the layers that it may know.
function(dafmm_layer name)
  file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cpp)
  add_library(dafmm_${name} STATIC ${sources})
  target_link_libraries(dafmm_${name} PUBLIC dafmm_settings ${ARGN})
endfunction()

dafmm_layer(numerics)
dafmm_layer(parallel dafmm_numerics)
dafmm_layer(tree dafmm_parallel)
dafmm_layer(fmm dafmm_tree)
dafmm_layer(hodlr dafmm_parallel)
dafmm_layer(volume dafmm_fmm dafmm_hodlr)
dafmm_layer(petsc dafmm_volume)
dafmm_layer(scattering dafmm_petsc)

# What other programs link to: the C API, with the layers hidden inside it.
file(GLOB api_sources CONFIGURE_DEPENDS api/*.cpp)
add_library(dafmm SHARED ${api_sources})
add_library(dafmm::dafmm ALIAS dafmm)
target_include_directories(dafmm PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
# The installed package picks the MPI target, by the languages that its user has enabled.
target_link_libraries(dafmm PUBLIC ComplexPETSc::PETSc $<BUILD_INTERFACE:MPI::MPI_C> PRIVATE dafmm_scattering)
set_target_properties(dafmm PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
if(NOT APPLE)
  set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
  target_link_options(dafmm PRIVATE LINKER:--version-script=${exports})
  set_target_properties(dafmm PROPERTIES LINK_DEPENDS ${exports})
endif()
if(DAFMM_SANITIZE)
  # The sanitizers' run time has to be the first library that a program loads.
  target_link_options(dafmm INTERFACE -fsanitize=address,undefined)
elseif(NOT APPLE AND NOT CMAKE_CXX_FLAGS MATCHES -fsanitize)
  target_link_options(dafmm PRIVATE LINKER:--no-undefined)
endif()

if(DAFMM_BUILD_DRIVERS OR DAFMM_BUILD_TESTS)
  find_package(nlohmann_json 3 REQUIRED)
  pkg_check_modules(MUPARSER REQUIRED IMPORTED_TARGET muparser)
  pkg_check_modules(CAIRO REQUIRED IMPORTED_TARGET cairo)
  find_package(PNG REQUIRED)
  set(HDF5_PREFER_PARALLEL ON)
  find_package(HDF5 REQUIRED COMPONENTS C)
  if(NOT HDF5_IS_PARALLEL)
    message(FATAL_ERROR "The drivers need a parallel HDF5, such as Debian's libhdf5-openmpi-dev.")
  endif()
  dafmm_layer(io dafmm_scattering PkgConfig::MUPARSER nlohmann_json::nlohmann_json PkgConfig::CAIRO PNG::PNG HDF5::HDF5)
endif()
