float32 degrees  # 0 is upright
float32 rpm
