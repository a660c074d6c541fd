# Finds a PETSc built with double-precision complex scalars and defines ComplexPETSc::PETSc.
# PETSC_DIR and PETSC_ARCH (variables or environment) decide when they are set. Otherwise Debian's complex
# build comes before pkg-config's default, which names the real one when both are installed.
find_package(PkgConfig REQUIRED)

foreach(name PETSC_DIR PETSC_ARCH)
  if(NOT ${name} AND DEFINED ENV{${name}})
    set(${name} "$ENV{${name}}")
  endif()
endforeach()

set(_petsc_remedy
    "Install libpetsc-complex-dev (Debian, Ubuntu), or build PETSc with --with-scalar-type=complex and set PETSC_DIR and PETSC_ARCH to it.")
if(PETSC_DIR)
  set(_petsc_folders "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig" "${PETSC_DIR}/lib/pkgconfig")
else()
  set(_petsc_folders /usr/lib/petscdir/petsc-complex/lib/pkgconfig)
endif()
find_file(_petsc_pc NAMES PETSc.pc petsc.pc PATHS ${_petsc_folders} NO_DEFAULT_PATH NO_CACHE)
if(NOT _petsc_pc)
  if(PETSC_DIR)
    message(FATAL_ERROR "PETSC_DIR=${PETSC_DIR} holds no PETSc.pc. ${_petsc_remedy}")
  endif()
  set(_petsc_pc PETSc)
endif()

pkg_check_modules(DAFMM_PETSC QUIET "${_petsc_pc}")
if(NOT DAFMM_PETSC_FOUND)
  message(FATAL_ERROR "PETSc was not found. ${_petsc_remedy}")
endif()

find_file(_petsc_conf petscconf.h PATHS ${DAFMM_PETSC_INCLUDE_DIRS} NO_CACHE)
if(NOT _petsc_conf)
  message(FATAL_ERROR "The PETSc named by ${_petsc_pc} has no petscconf.h. ${_petsc_remedy}")
endif()
file(STRINGS "${_petsc_conf}" _petsc_scalar REGEX "^#define PETSC_USE_(COMPLEX|REAL_DOUBLE) ")
if(NOT _petsc_scalar MATCHES COMPLEX OR NOT _petsc_scalar MATCHES REAL_DOUBLE)
  message(FATAL_ERROR
          "dafmm needs double-precision complex scalars, and the PETSc at ${_petsc_conf} has other ones. ${_petsc_remedy}")
endif()

if(NOT TARGET ComplexPETSc::PETSc)
  add_library(ComplexPETSc::PETSc INTERFACE IMPORTED GLOBAL)
  target_include_directories(ComplexPETSc::PETSc INTERFACE ${DAFMM_PETSC_INCLUDE_DIRS})
  target_link_libraries(ComplexPETSc::PETSc INTERFACE ${DAFMM_PETSC_LINK_LIBRARIES})
endif()
set(ComplexPETSc_FOUND TRUE)
