Slice slice
Pressure[] pressures
Locomotion[] locomotion
Stride[] strides
