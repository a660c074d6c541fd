# A conda-forge environment that builds and tests dafmm. cmake/test-conda creates it and runs the tests in it.
name: dafmm
channels:
  - conda-forge
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake>=3.22
  - ninja
  - make
  - pkg-config
  # The library.
  - petsc=3.24.*=*complex*
  - mpich
  - libblas=*=*openblas
  - openblas
  - liblapacke
  - eigen>=5
  - libboost-headers
  - libhwy
  # The programs.
  - muparser
  - nlohmann_json
  - hdf5=*=mpi_mpich*
  - libmatio
  - libpng
  - libtiff
  - libjpeg-turbo
  - libzip
  - libutf8proc
  - cairo
  - fonts-conda-ecosystem
  # Cairo's pkg-config file asks for the headers of these.
  - expat
  - freetype
  - glib
  - xorg-xorgproto
  - zlib
  # The Python package.
  - python>=3.11
  - pybind11
  - numpy
  - scipy
  - matplotlib-base
  - mpi4py
  - segyio
  # The tests.
  - catch2>=3
  - h5py
  - meshio
  - petsc4py
  - pillow
  - pip
  - pytest
