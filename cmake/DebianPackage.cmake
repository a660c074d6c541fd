# One .deb with the drivers, the library and its headers, for a build against the distribution's PETSc.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "dafmm maintainers")
set(CPACK_PACKAGE_VENDOR "dafmm maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Solves the Lippmann-Schwinger equation for penetrable 2D media on any number
of MPI ranks. Holds the programs, the shared library, its C and C++ headers,
and examples.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
# What no symbol reveals. The headers must be those of the release of PETSc that the library links to.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/packages.txt)
file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/packages.txt depends REGEX "^[^# ]+ +([a-z]+,)*deb[, ]")
list(TRANSFORM depends REPLACE " .*" "")
list(TRANSFORM depends REPLACE "^libpetsc-complex" "libpetsc-complex${ComplexPETSc_RELEASE}")
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, g++")
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_IGNORE_FILES "/\\.git(/|$)" "^${PROJECT_SOURCE_DIR}/build[^/]*/")
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
