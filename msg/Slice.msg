# Heads every batch. A batch is sent for each slice of time, even an empty one, so that the hearer knows what is complete.

string source     # The sending node's full name.
uint32 instance   # Drawn anew each time that node starts.
uint64 sequence   # Counts the instance's batches from 0, so that a loss shows.
float64 until_s   # All input stamped before this has been dealt with.
bool last         # The recording ends here.
