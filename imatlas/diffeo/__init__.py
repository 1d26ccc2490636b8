"""The group of diffeomorphisms, through stationary velocities."""
