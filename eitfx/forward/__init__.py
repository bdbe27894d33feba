"""Private. The complete electrode model: forms, solvers, Jacobians and protocols."""
