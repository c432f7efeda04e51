"""Direct control of the homes behind one transformer (Haider et al., water-filling)."""
