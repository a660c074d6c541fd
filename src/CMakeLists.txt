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

# One library per layer. Each may know only those before it, and tuning/ holds the constants of all.
set(below dafmm_settings)
foreach(layer numerics dense parallel tree fmm hodlr shapes media background grid volume kernel fields curves
              coarse direct petsc iteration equation solve band)
  file(GLOB sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  add_library(dafmm_${layer} STATIC ${sources})
  target_link_libraries(dafmm_${layer} PUBLIC ${below})
  set(below dafmm_${layer})
endforeach()
# Highway compiles each of these several times, by including it again.
file(GLOB simd_sources CONFIGURE_DEPENDS */*_simd.cpp)
set_source_files_properties(${simd_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_definitions(dafmm_band PRIVATE DAFMM_VERSION="${PROJECT_VERSION}")
target_link_libraries(dafmm_numerics PUBLIC PkgConfig::HIGHWAY)
target_include_directories(dafmm_dense SYSTEM PRIVATE ${DAFMM_LAPACKE_INCLUDE_DIR})
target_link_libraries(dafmm_dense PRIVATE ${DAFMM_LAPACKE_LIBRARY})

# What other programs link to: the C API, with the layers hidden inside it.
file(GLOB api_sources CONFIGURE_DEPENDS api/*.cpp)
add_library(dafmm SHARED ${api_sources})
add_library(dafmm::dafmm ALIAS dafmm)
target_include_directories(dafmm PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
# The installed package picks the MPI target, by the languages that its user has enabled.
target_link_libraries(dafmm PUBLIC ComplexPETSc::PETSc $<BUILD_INTERFACE:MPI::MPI_C> PRIVATE dafmm_band)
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
