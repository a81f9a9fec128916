C     A doubly periodic ocean on a C grid, in nbx by nby tiles of nx by
C     ny columns. Each tile has a halo of one column.
      INTEGER nx, ny, nz, nbx, nby
      PARAMETER ( nx = 8, ny = 6, nz = 3, nbx = 2, nby = 2 )

C     Sea level, velocities on the west and south faces, temperature.
      DOUBLE PRECISION eta(0:nx+1,0:ny+1,nbx,nby)
      DOUBLE PRECISION u(0:nx+1,0:ny+1,nz,nbx,nby)
      DOUBLE PRECISION v(0:nx+1,0:ny+1,nz,nbx,nby)
      DOUBLE PRECISION theta(0:nx+1,0:ny+1,nz,nbx,nby)
      COMMON /STATE/ eta, u, v, theta

C     Their tendencies in the last step, for Adams-Bashforth.
      DOUBLE PRECISION geta(nx,ny,nbx,nby), gu(nx,ny,nz,nbx,nby)
      DOUBLE PRECISION gv(nx,ny,nz,nbx,nby), gtheta(nx,ny,nz,nbx,nby)
      COMMON /HISTORY/ geta, gu, gv, gtheta

C     The centres of the cells.
      DOUBLE PRECISION xc(nx,nbx,nby), yc(ny,nbx,nby), zc(nz)
      COMMON /GRID/ xc, yc, zc

C     The clock: the number of steps taken.
      INTEGER iter
      COMMON /CLOCK/ iter
