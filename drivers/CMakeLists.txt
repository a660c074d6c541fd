find_package(Threads REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
pkg_check_modules(MUPARSER REQUIRED IMPORTED_TARGET muparser)
pkg_check_modules(CAIRO REQUIRED IMPORTED_TARGET cairo)
find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(LIBJPEG REQUIRED IMPORTED_TARGET libjpeg)
pkg_check_modules(TIFF REQUIRED IMPORTED_TARGET libtiff-4)
pkg_check_modules(LIBZIP REQUIRED IMPORTED_TARGET libzip)
pkg_check_modules(UTF8PROC REQUIRED IMPORTED_TARGET libutf8proc)
# Not through pkg-config: Debian's matio.pc would put the serial HDF5's headers and library ahead of ours.
find_path(DAFMM_MATIO_INCLUDE_DIR matio.h REQUIRED)
find_library(DAFMM_MATIO_LIBRARY matio REQUIRED)
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "The drivers need a parallel HDF5, such as Debian's libhdf5-openmpi-dev.")
endif()

# Of the library's insides, these share only its plain types and its wrappers of MPI and PETSc.
foreach(folder plot io cli)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/(scatter|nbody)\\.cpp$")
  add_library(dafmm_${folder} STATIC ${sources})
  target_include_directories(dafmm_${folder} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
endforeach()
target_link_libraries(dafmm_plot PUBLIC dafmm_parallel PkgConfig::CAIRO)
target_link_libraries(dafmm_io PUBLIC dafmm_plot nlohmann_json::nlohmann_json PNG::PNG HDF5::HDF5
                      ZLIB::ZLIB PkgConfig::LIBJPEG PkgConfig::TIFF PkgConfig::LIBZIP PkgConfig::UTF8PROC
                      ${DAFMM_MATIO_LIBRARY})
target_include_directories(dafmm_io SYSTEM PUBLIC ${DAFMM_MATIO_INCLUDE_DIR})
target_link_libraries(dafmm_cli PUBLIC dafmm_io dafmm::dafmm PkgConfig::MUPARSER Threads::Threads ${CMAKE_DL_LIBS})

add_executable(dafmm-scatter cli/scatter.cpp)
target_link_libraries(dafmm-scatter PRIVATE dafmm_cli)
# The paper's first experiment times a product on bare grids of points, which the API does not offer.
add_executable(dafmm-nbody cli/nbody.cpp)
target_link_libraries(dafmm-nbody PRIVATE dafmm_cli dafmm_petsc)
add_custom_target(dafmm_drivers DEPENDS dafmm-scatter dafmm-nbody)

# For drivers/benchmark, and not installed.
file(GLOB sources CONFIGURE_DEPENDS benchmarks/model*.cpp)
add_executable(dafmm-model ${sources})
target_link_libraries(dafmm-model PRIVATE dafmm_cli dafmm_solve)
if(NOT DAFMM_BUILD_TESTS)
  set_target_properties(dafmm-model PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
