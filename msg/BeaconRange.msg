# An advert after filtering. A bounded array is empty where the advert does not say.

std_msgs/Header header
float64 t_s
string id
float64 rssi_dbm           # As heard.
float64 filtered_rssi_dbm
float64 range_m
float64 range_sigma_m
string radio "ble"         # ble, wifi or receiver; or ranging, if the radio measured range_m
bool moving                # Held across adverts that do not say.
bool[<=1] said_moving      # What this advert itself said.
float64[<=3] accel_mps2
float64 age_s
