"""Localisation and mapping: strides and observations in, the pose and the map out."""
