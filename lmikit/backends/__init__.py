"""The solvers, one file each. None of them decides a status."""
