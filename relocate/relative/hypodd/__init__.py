"""The files of hypoDD and ph2dt, beyond phases and stations."""
