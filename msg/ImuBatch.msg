Slice slice
Pressure[] pressures
ImuSamples[] samples
WristSamples[] wrist_samples
