# One transition, in robot units. The file's metadata names and bounds each element.
uint8 SOURCE_POLICY=0
uint8 SOURCE_OPERATOR=1
uint8 SOURCE_SCRIPTED=2
uint8 SOURCE_RANDOM=3
uint8 SOURCE_GUARD=4
uint8 SOURCE_IMPORTED=5

int64 time_ns
uint64 episode
uint64 weights
uint32 sequence
stride_msgs/Observation observation
stride_msgs/Action action
stride_msgs/Observation next_observation
stride_msgs/Action[<=1] proposed
float32[] latent
stride_msgs/Dial[] dials
float32[] reward_terms
float32 reward
bool terminated
bool truncated
bool success
uint8 source
string robot

================================================================================
MSG: stride_msgs/Dial
string name
float32 value
