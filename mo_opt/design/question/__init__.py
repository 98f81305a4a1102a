"""What a design call asks: the measure, the choices and the aim, checked and in arrays."""
