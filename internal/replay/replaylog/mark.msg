# A verdict on an episode.
uint8 VERDICT_DISCARD=1
uint8 VERDICT_SUCCESS=2
uint8 VERDICT_GOOD=3
uint8 VERDICT_BAD=4
uint8 VERDICT_SCORE=5
uint8 VERDICT_KEEP=6
uint8 VERDICT_NO_SUCCESS=7
uint8 VERDICT_UNRATED=8

int64 time_ns
uint64 episode
float32 score
uint8 verdict
string robot
