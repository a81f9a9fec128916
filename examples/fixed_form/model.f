C     The model, which knows nothing of Kalmia: linear gravity waves on
C     an f-plane, whose currents carry temperature. Cells are of size 1.

      SUBROUTINE SET_UP
      IMPLICIT NONE
      INCLUDE 'state.inc'
      INTEGER i, j, bi, bj
      DO bj = 1, nby
        DO bi = 1, nbx
          xc(:,bi,bj) = [( (bi-1)*nx + i - 0.5D0, i = 1, nx )]
          yc(:,bi,bj) = [( (bj-1)*ny + j - 0.5D0, j = 1, ny )]
        END DO
      END DO
      zc = [( i - 0.5D0, i = 1, nz )]
      eta = 0
      u = 0
      v = 0
      theta = 10
      geta = 0
      gu = 0
      gv = 0
      gtheta = 0
      iter = 0
      END

C     Fills the halos of one array from the neighbouring tiles.
      SUBROUTINE EXCHANGE( a, levels )
      IMPLICIT NONE
      INCLUDE 'state.inc'
      INTEGER levels
      DOUBLE PRECISION a(0:nx+1,0:ny+1,levels,nbx,nby)
      a(0,:,:,:,:) = CSHIFT( a(nx,:,:,:,:), -1, 3 )
      a(nx+1,:,:,:,:) = CSHIFT( a(1,:,:,:,:), 1, 3 )
      a(:,0,:,:,:) = CSHIFT( a(:,ny,:,:,:), -1, 4 )
      a(:,ny+1,:,:,:) = CSHIFT( a(:,1,:,:,:), 1, 4 )
      END

      SUBROUTINE EXCHANGE_ALL
      IMPLICIT NONE
      INCLUDE 'state.inc'
      CALL EXCHANGE( eta, 1 )
      CALL EXCHANGE( u, nz )
      CALL EXCHANGE( v, nz )
      CALL EXCHANGE( theta, nz )
      END

C     Advances a by the tendency g, and keeps g. The first step is a
C     forward one.
      SUBROUTINE ADAMS_BASHFORTH( a, g, gold, levels )
      IMPLICIT NONE
      INCLUDE 'state.inc'
      INTEGER levels
      DOUBLE PRECISION a(0:nx+1,0:ny+1,levels)
      DOUBLE PRECISION g(nx,ny,levels), gold(nx,ny,levels)
      DOUBLE PRECISION dt
      PARAMETER ( dt = 0.1D0 )
      IF ( iter .EQ. 0 ) gold = g
      a(1:nx,1:ny,:) = a(1:nx,1:ny,:) + dt*( 1.6D0*g - 0.6D0*gold )
      gold = g
      END

      SUBROUTINE TENDENCIES( h, a, b, t, dh, da, db, dt )
      IMPLICIT NONE
      INCLUDE 'state.inc'
      DOUBLE PRECISION h(0:nx+1,0:ny+1), a(0:nx+1,0:ny+1,nz)
      DOUBLE PRECISION b(0:nx+1,0:ny+1,nz), t(0:nx+1,0:ny+1,nz)
      DOUBLE PRECISION dh(nx,ny), da(nx,ny,nz), db(nx,ny,nz)
      DOUBLE PRECISION dt(nx,ny,nz)
      DOUBLE PRECISION f, kappa
      PARAMETER ( f = 0.3D0, kappa = 0.02D0 )
      INTEGER i, j, k
      dh = 0
      DO k = 1, nz
        DO j = 1, ny
          DO i = 1, nx
            dh(i,j) = dh(i,j)
     &        - ( a(i+1,j,k) - a(i,j,k) + b(i,j+1,k) - b(i,j,k) )/nz
            da(i,j,k) = h(i-1,j) - h(i,j) + f*SUM( b(i-1:i,j:j+1,k) )/4
            db(i,j,k) = h(i,j-1) - h(i,j) - f*SUM( a(i:i+1,j-1:j,k) )/4
            dt(i,j,k) =
     &        - SUM( a(i:i+1,j,k) )*( t(i+1,j,k) - t(i-1,j,k) )/4
     &        - SUM( b(i,j:j+1,k) )*( t(i,j+1,k) - t(i,j-1,k) )/4
     &        + kappa*( t(i-1,j,k) + t(i+1,j,k) + t(i,j-1,k)
     &                + t(i,j+1,k) - 4*t(i,j,k) )
          END DO
        END DO
      END DO
      END

C     Expects fresh halos, and leaves them fresh.
      SUBROUTINE TAKE_STEP
      IMPLICIT NONE
      INCLUDE 'state.inc'
      DOUBLE PRECISION dh(nx,ny), du(nx,ny,nz), dv(nx,ny,nz)
      DOUBLE PRECISION dt(nx,ny,nz)
      INTEGER bi, bj
      DO bj = 1, nby
        DO bi = 1, nbx
          CALL TENDENCIES( eta(0,0,bi,bj), u(0,0,1,bi,bj),
     &      v(0,0,1,bi,bj), theta(0,0,1,bi,bj), dh, du, dv, dt )
          CALL ADAMS_BASHFORTH( eta(0,0,bi,bj), dh, geta(1,1,bi,bj), 1 )
          CALL ADAMS_BASHFORTH( u(0,0,1,bi,bj), du,
     &                          gu(1,1,1,bi,bj), nz )
          CALL ADAMS_BASHFORTH( v(0,0,1,bi,bj), dv,
     &                          gv(1,1,1,bi,bj), nz )
          CALL ADAMS_BASHFORTH( theta(0,0,1,bi,bj), dt,
     &                          gtheta(1,1,1,bi,bj), nz )
        END DO
      END DO
      CALL EXCHANGE_ALL
      iter = iter + 1
      END
