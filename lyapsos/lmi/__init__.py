"""Linear matrix inequalities: stability, state feedback and fixed-order H-infinity design."""
