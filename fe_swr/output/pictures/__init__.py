"""Pictures and VTK files of saved results."""
