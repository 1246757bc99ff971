Slice slice
BeaconRange[] ranges
