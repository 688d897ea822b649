"""A URDF file, from its XML to the equations of its rigid bodies."""
