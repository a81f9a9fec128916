C     All that the coupling adds. The argument names the settings.

      MODULE COUPLING
      USE kalmia
      IMPLICIT NONE
      TYPE(kalmia_session) da
      CONTAINS

      SUBROUTINE REGISTER_STATE
      INCLUDE 'state.inc'
      TARGET eta, u, v, theta
      TYPE(kalmia_grid) centres, west, south
      CALL kalmia_add_tiled_grid( da, centres, xc, yc, zc )
      CALL kalmia_add_tiled_grid( da, west, xc - 0.5D0, yc, zc )
      CALL kalmia_add_tiled_grid( da, south, xc, yc - 0.5D0, zc )
      CALL kalmia_add_field( da, 'theta', centres,
     &                       theta(1:nx,1:ny,:,:,:) )
      CALL kalmia_add_field( da, 'u', west, u(1:nx,1:ny,:,:,:) )
      CALL kalmia_add_field( da, 'v', south, v(1:nx,1:ny,:,:,:) )
      CALL kalmia_add_surface_field( da, 'eta', centres,
     &                               eta(1:nx,1:ny,:,:) )
      CALL kalmia_add_carried( da, 'history', geta, gu, gv, gtheta )
      CALL kalmia_after_load( da, REFRESH_HALOS )
      CALL kalmia_on_window( da, OBSERVE )
      END SUBROUTINE

      SUBROUTINE REFRESH_HALOS( forecast )
      TYPE(kalmia_forecast), INTENT(IN) :: forecast
      CALL EXCHANGE_ALL
      END SUBROUTINE

C     Sea level and the middle level's temperature, at every other cell.
      SUBROUTINE OBSERVE( window )
      TYPE(kalmia_window), INTENT(IN) :: window
      TYPE(kalmia_observation) sites(48)
      INTEGER n
      DO n = 1, SIZE( sites )
        sites(n) = kalmia_observation( n, 2*MOD( n-1, 8 ) + 1D0,
     &    2*( (n-1)/8 ) + 1D0, time=window%end, error_sd=0.02D0 )
      END DO
      CALL kalmia_add_observations( da, 'eta', sites )
      sites%z = 1.5D0
      CALL kalmia_add_observations( da, 'theta', sites )
      END SUBROUTINE
      END MODULE

      PROGRAM MAIN
      USE mpi, ONLY: MPI_COMM_WORLD
      USE COUPLING
      IMPLICIT NONE
      INCLUDE 'state.inc'
      CHARACTER*200 settings
      CALL GET_COMMAND_ARGUMENT( 1, settings )
      CALL kalmia_create( da, MPI_COMM_WORLD, settings )
      CALL SET_UP
      CALL REGISTER_STATE
      DO WHILE ( kalmia_step( da, iter ) )
        CALL TAKE_STEP
      END DO
      IF ( kalmia_task( da ) .EQ. 1 ) PRINT '(A,ES24.16)',
     &  'error of sea level:',
     &  kalmia_statistic( da, 'fields.eta.rmse.analysis' )
      CALL kalmia_free( da )
      END
