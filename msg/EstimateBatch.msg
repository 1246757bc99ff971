Slice slice
Estimate[] estimates

# Only in a recording's last batch:
Estimate[] smoothed
BeaconMap[<=1] map
