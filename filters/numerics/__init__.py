"""Quick linear algebra in floats. It proposes filters and Lyapunov matrices, and proves nothing."""
