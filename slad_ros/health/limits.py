"""What no wearable sensor can read. A sample beyond these limits is garbled, and is dropped and counted."""

G_MPS2 = 9.80665
MAX_ACCEL_MPS2 = 4000.0  # 400 g.
MAX_GYRO_RADPS = 140.0  # 8000 deg/s.
MAX_MAG_UT = 5000.0
MAX_RSSI_DBM = 200.0  # Of either sign.
PRESSURE_RANGE_PA = (30_000.0, 120_000.0)
# Live, the unit may be wrong, and the sensor's check must see such samples to name it: 16 g in mg, 4000 deg/s.
MAX_READINGS = (20_000.0, 5000.0, 1e6)  # Acceleration, turn rate and magnetic field.
FIELD_UT = (5.0, 3000.0)  # A field in the right unit: the Earth's is 25 to 65, and iron in the device adds hundreds.
