"""What every process builds on: the step that it sees, the linear step, and the neighbours."""
