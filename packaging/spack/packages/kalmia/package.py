"""A Spack recipe. It has not been tried: see docs/building.md."""

from pathlib import Path

from spack.package import CMakePackage, conflicts, depends_on, license, variant, version


class Kalmia(CMakePackage):
    """Ensemble data assimilation inside an MPI model in Fortran, C or C++."""

    git = Path(__file__).resolve().parents[4].as_uri()  # the checkout that holds this file
    license("BSD-3-Clause")
    version("main", branch="main")

    variant("fortran", default=True, description="Build the Fortran module")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("fortran", type="build", when="+fortran")
    depends_on("cmake@3.21:", type="build")
    depends_on("mpi@3.1:")
    depends_on("blas")
    depends_on("lapack")
    depends_on("scalapack")
    depends_on("parallel-netcdf +shared")
    depends_on("netcdf-c +shared")
    depends_on("udunits")
    depends_on("iconv")
    depends_on("muparser")
    depends_on("highway")
    depends_on("qhull")
    depends_on("fmt@9: +pic")
    depends_on("tomlplusplus@3:")
    depends_on("nlohmann-json@3:", type="build")
    depends_on("cli11@2.1:", type="build")
    depends_on("nanoflann", type="build")

    conflicts("%gcc@:11", msg="Kalmia needs GCC 12 or later")

    def cmake_args(self) -> list[str]:
        return [
            self.define("KALMIA_BUILD_TESTS", False),
            self.define("KALMIA_DOWNLOAD", False),
            self.define_from_variant("KALMIA_FORTRAN", "fortran"),
            self.define("MPI_C_COMPILER", self.spec["mpi"].mpicc),
            self.define("MPI_CXX_COMPILER", self.spec["mpi"].mpicxx),
            self.define("LAPACK_LIBRARIES", (self.spec["lapack"].libs + self.spec["blas"].libs).joined(";")),
            self.define("ScaLAPACK_LIBRARY", self.spec["scalapack"].libs.joined(";")),
        ]
