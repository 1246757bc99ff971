# One radio reading. A bounded array is empty where the advert does not say.

float64 t_s               # 0 on the `advert` topic means "now".
string id                 # The beacon or access point; for radio "receiver", the receiver that heard the worn tag.
float64 rssi_dbm
string radio "ble"        # ble, wifi or receiver; or a measured range and its sigma in metres, as "ranging 2.7 0.1"
bool[<=1] moving
float64[<=3] accel_mps2
float64 age_s             # Phones repeat cached Wi-Fi readings.
float64[<=1] battery_percent
float64[<=1] battery_v
