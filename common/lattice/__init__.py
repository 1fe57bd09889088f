"""Lattice statics, in Å, eV and e: the shell model, its derivatives, relaxation, properties and symmetry."""
