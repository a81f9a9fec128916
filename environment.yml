# All that the build and the tests need, without root. scripts/build makes this environment where it
# cannot use Debian's packages. By hand: micromamba create -f environment.yml
name: kalmia
channels:
  - conda-forge
  - nodefaults
dependencies:
  # Tools
  - binutils
  - cmake >=3.21
  - gcc
  - gfortran
  - gxx
  - make
  - ninja
  - pkg-config
  # Libraries
  - cli11
  - fmt
  - libblas * *openblas
  - libhwy
  - liblapacke
  - libnetcdf * nompi*
  - libpnetcdf * mpi_mpich*
  - mpich
  - muparser
  - nanoflann
  - nlohmann_json
  - openblas
  - qhull
  - scalapack
  - tomlplusplus
  - udunits2
  # Tests, benchmarks and the Python package
  - catch2
  - matplotlib-base
  - mpi4py
  - netcdf4
  - pillow
  - pip
  - python >=3.11
  - scikit-build-core
  - scipy
  - xarray
