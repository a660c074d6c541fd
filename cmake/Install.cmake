# The rules for cmake --install. No installed file names the prefix, so it can be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(installed dafmm)
install(TARGETS dafmm EXPORT dafmmTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
if(DAFMM_BUILD_DRIVERS)
  list(APPEND installed dafmm-scatter dafmm-nbody)
  install(TARGETS dafmm-scatter dafmm-nbody)
  file(RELATIVE_PATH to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_property(TARGET dafmm-scatter dafmm-nbody APPEND PROPERTY INSTALL_RPATH
               $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>/${to_library})
endif()
# A PETSc built from source is rarely on the loader's path.
set_target_properties(${installed} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)

install(DIRECTORY include/dafmm TYPE INCLUDE)
# Not CMAKE_INSTALL_DOCDIR, which a parent project has named after itself.
set(doc_folder ${CMAKE_INSTALL_DATAROOTDIR}/doc/dafmm)
install(FILES README.md DESTINATION ${doc_folder})
install(DIRECTORY docs drivers/examples DESTINATION ${doc_folder} REGEX "/examples/build[^/]*$" EXCLUDE)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/dafmm)
set(generated ${PROJECT_BINARY_DIR}/package)
file(RELATIVE_PATH package_to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/cmake/dafmm ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/dafmmConfig.cmake.in ${generated}/dafmmConfig.cmake @ONLY)
write_basic_package_version_file(${generated}/dafmmConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT dafmmTargets NAMESPACE dafmm:: DESTINATION ${package_folder})
install(FILES ${generated}/dafmmConfig.cmake ${generated}/dafmmConfigVersion.cmake cmake/FindComplexPETSc.cmake
        DESTINATION ${package_folder})

set(pc_prefix ${CMAKE_INSTALL_PREFIX})
cmake_path(RELATIVE_PATH pc_prefix BASE_DIRECTORY ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(pc_cflags ${DAFMM_PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
list(TRANSFORM pc_cflags PREPEND -I)
list(JOIN pc_cflags " " pc_cflags)
set(pc_libs ${DAFMM_PETSC_LDFLAGS} ${MPI_C_LIBRARIES})
if(DAFMM_SANITIZE)
  list(APPEND pc_libs -fsanitize=address,undefined)
endif()
list(JOIN pc_libs " " pc_libs)
configure_file(cmake/dafmm.pc.in ${generated}/dafmm.pc @ONLY)
install(FILES ${generated}/dafmm.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
