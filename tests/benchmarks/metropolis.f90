! A plain Metropolis loop for Lennard-Jones atoms, written as the peer of MCN in monte_carlo.py.
! With BRANCHLESS its pair loop is rewritten so that the compiler vectorises it.
! It reads N, sweeps, the box, the cutoff, the temperature and the step, and then the positions.
program metropolis
  implicit none
  integer, parameter :: dp = kind(1d0)
  real(dp), allocatable :: x(:), y(:), z(:)
  real(dp) :: box, cutoff, temperature, step, energy, virial, u0, w0, u1, w1, chance(4), xn, yn, zn
  integer :: n, sweeps, sweep, i, accepted

  read (*, *) n, sweeps, box, cutoff, temperature, step
  allocate (x(n), y(n), z(n))
  read (*, *) (x(i), y(i), z(i), i = 1, n)
  energy = 0
  virial = 0
  do i = 1, n
    call one_atom(i, x(i), y(i), z(i), u0, w0)
    energy = energy + u0/2
    virial = virial + w0/2
  end do
  print *, energy/n

  accepted = 0
  do sweep = 1, sweeps
    do i = 1, n
      call random_number(chance)
      xn = x(i) + step*(2*chance(1) - 1)
      yn = y(i) + step*(2*chance(2) - 1)
      zn = z(i) + step*(2*chance(3) - 1)
      call one_atom(i, x(i), y(i), z(i), u0, w0)
      call one_atom(i, xn, yn, zn, u1, w1)
      if (u1 < u0 .or. chance(4) < exp(-min((u1 - u0)/temperature, 75d0))) then
        x(i) = xn
        y(i) = yn
        z(i) = zn
        energy = energy + u1 - u0
        virial = virial + w1 - w0
        accepted = accepted + 1
      end if
    end do
  end do
  print *, energy/n, virial/n, accepted

contains

  subroutine one_atom(i, xi, yi, zi, u, w)
    integer, intent(in) :: i
    real(dp), intent(in) :: xi, yi, zi
    real(dp), intent(out) :: u, w
    real(dp) :: dx, dy, dz, r2, s6
    integer :: j

    u = 0
    w = 0
    do j = 1, n
#ifndef BRANCHLESS
      if (j == i) cycle
#endif
      dx = xi - x(j)
      dy = yi - y(j)
      dz = zi - z(j)
      dx = dx - box*anint(dx/box)
      dy = dy - box*anint(dy/box)
      dz = dz - box*anint(dz/box)
      r2 = dx*dx + dy*dy + dz*dz
#ifdef BRANCHLESS
      s6 = merge(1d0, 0d0, r2 < cutoff**2)*merge(1d0, 0d0, j /= i)/max(r2, 1d-6)**3
      u = u + 4*s6*(s6 - 1)
      w = w + 24*s6*(1 - 2*s6)
#else
      if (r2 < cutoff**2) then
        s6 = 1/r2**3
        u = u + 4*s6*(s6 - 1)
        w = w + 24*s6*(1 - 2*s6)
      end if
#endif
    end do
  end subroutine
end program
