# Finds a PETSc built with double-precision complex scalars and defines ComplexPETSc::PETSc.
# PETSC_DIR and PETSC_ARCH (variables or environment) decide when they are set. Otherwise ComplexPETSc_HINT, a
# folder with a PETSc.pc, then an active conda environment and then Debian's complex build come before
# pkg-config's default, which names the real one when both are installed.
#
# ComplexPETSc_RELEASE is the version without its patch number, and ComplexPETSc_INDEX_BITS the size of PetscInt.
# Together they fix the ABI. ComplexPETSc_PROBLEM says why nothing was found.
set(ComplexPETSc_FOUND FALSE)

macro(_petsc_refuse reason)
  string(CONCAT ComplexPETSc_PROBLEM "${reason} Install libpetsc-complex-dev (Debian, Ubuntu), or build PETSc "
         "with --with-scalar-type=complex and set PETSC_DIR and PETSC_ARCH to it.")
  if(ComplexPETSc_FIND_REQUIRED)
    message(FATAL_ERROR "${ComplexPETSc_PROBLEM}")
  endif()
  return()
endmacro()

find_package(PkgConfig QUIET)
if(NOT PKG_CONFIG_FOUND)
  _petsc_refuse("PETSc is found through pkg-config, which is missing.")
endif()

foreach(_petsc_name PETSC_DIR PETSC_ARCH)
  if(NOT ${_petsc_name} AND DEFINED ENV{${_petsc_name}})
    set(${_petsc_name} "$ENV{${_petsc_name}}")
  endif()
endforeach()

if(PETSC_DIR)
  set(_petsc_folders "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig" "${PETSC_DIR}/lib/pkgconfig")
else()
  set(_petsc_folders ${ComplexPETSc_HINT})
  if(DEFINED ENV{CONDA_PREFIX})
    list(APPEND _petsc_folders "$ENV{CONDA_PREFIX}/lib/pkgconfig")
  endif()
  list(APPEND _petsc_folders /usr/lib/petscdir/petsc-complex/lib/pkgconfig)
endif()
unset(_petsc_pc)
find_file(_petsc_pc NAMES PETSc.pc petsc.pc PATHS ${_petsc_folders} NO_DEFAULT_PATH NO_CACHE)
if(NOT _petsc_pc)
  if(PETSC_DIR)
    _petsc_refuse("PETSC_DIR=${PETSC_DIR} holds no PETSc.pc.")
  endif()
  set(_petsc_pc PETSc)
endif()

pkg_check_modules(DAFMM_PETSC QUIET "${_petsc_pc}")
if(NOT DAFMM_PETSC_FOUND)
  _petsc_refuse("PETSc was not found.")
endif()

# Its own folders come first: CMAKE_PREFIX_PATH may hold another PETSc.
unset(_petsc_conf)
find_file(_petsc_conf petscconf.h PATHS ${DAFMM_PETSC_INCLUDE_DIRS} ${DAFMM_PETSC_INCLUDEDIR} NO_DEFAULT_PATH NO_CACHE)
if(NOT _petsc_conf)
  _petsc_refuse("The PETSc named by ${_petsc_pc} has no petscconf.h.")
endif()
file(STRINGS "${_petsc_conf}" _petsc_types REGEX "^#define PETSC_USE_(COMPLEX|REAL_DOUBLE|64BIT_INDICES) ")
if(NOT _petsc_types MATCHES COMPLEX OR NOT _petsc_types MATCHES REAL_DOUBLE)
  _petsc_refuse("dafmm needs double-precision complex scalars, and the PETSc at ${_petsc_conf} has other ones.")
endif()

# Such a BLAS has the same names as ours unless they carry a suffix, and a process can hold only one of the two.
file(STRINGS "${_petsc_conf}" _petsc_blas REGEX "^#define PETSC_(HAVE_64BIT_BLAS_INDICES|BLASLAPACK_SUFFIX) ")
if(_petsc_blas MATCHES 64BIT AND NOT _petsc_blas MATCHES SUFFIX)
  _petsc_refuse("dafmm needs a BLAS with 32-bit integers, and the PETSc at ${_petsc_conf} was built with \
--with-64-bit-blas-indices.")
endif()

string(REGEX MATCH "^[0-9]+\\.[0-9]+" ComplexPETSc_RELEASE "${DAFMM_PETSC_VERSION}")
if(ComplexPETSc_RELEASE VERSION_LESS 3.18)
  _petsc_refuse("dafmm needs PETSc 3.18 or later, and ${_petsc_pc} names ${DAFMM_PETSC_VERSION}.")
endif()
if(_petsc_types MATCHES 64BIT_INDICES)
  set(ComplexPETSc_INDEX_BITS 64)
else()
  set(ComplexPETSc_INDEX_BITS 32)
endif()

if(NOT TARGET ComplexPETSc::PETSc)
  add_library(ComplexPETSc::PETSc INTERFACE IMPORTED GLOBAL)
  target_include_directories(ComplexPETSc::PETSc INTERFACE ${DAFMM_PETSC_INCLUDE_DIRS})
  target_link_libraries(ComplexPETSc::PETSc INTERFACE ${DAFMM_PETSC_LINK_LIBRARIES})
endif()
set(ComplexPETSc_FOUND TRUE)
