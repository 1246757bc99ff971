image: upstairs.pgm
mode: trinary
resolution: 1
origin: [4, 0, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
