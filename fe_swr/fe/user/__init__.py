"""What a user brings from Firedrake: terms, Functions and meshes."""
