# Air pressure at the person.

float64 t_s
float64 pressure_pa
