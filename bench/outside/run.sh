#!/usr/bin/env bash
# Prints the figures of "Outside policies" in docs/benchmarks.md. Each step's result is kept in OUT, so a second
# run goes on where the first ended. Delete a step's .txt file to repeat it.
#
#   LEROBOT_PYTHON=... SB3_PYTHON=... bench/outside/run.sh [lerobot] [sb3] [tick]
#
# The first Python needs lerobot[dataset,diffusion,training], and the second stable-baselines3, onnx and onnxruntime.
set -euo pipefail
cd "$(dirname "$0")/../.."
here=bench/outside out=${OUT:-bench/out/outside}
mkdir -p "$out"
stride=${STRIDE:-$out/stride}
[ -n "${STRIDE:-}" ] || go build -o "$stride" ./cmd/stride
export OMP_NUM_THREADS=1 HF_HUB_OFFLINE=1

# step NAME COMMAND...: the command may write $out/NAME, which is cleared first.
step() {
  local name=$1
  shift
  if [ ! -e "$out/$name.txt" ]; then
    rm -rf "${out:?}/$name"
    "$@" >"$out/$name.part"
    mv "$out/$name.part" "$out/$name.txt"
  fi
  sed "s|^|$name: |" "$out/$name.txt"
}

# score NAME POLICY: on episodes that nothing was trained or selected on.
score() { step "$1-score" "$stride" eval "$2" --task arm-pick --episodes 200 --seed 1000; }

lerobot() {
  export STRIDE_PYTHON=$LEROBOT_PYTHON
  step demos "$stride" data record --task arm-pick --episodes 100 --out "$out/demos"
  step lerobot-data "$stride" data export "$out/demos" "$out/lerobot-data" --format lerobot
  step act "$STRIDE_PYTHON" -m lerobot.scripts.lerobot_train --output_dir="$out/act" --trackio.enable=false \
    --dataset.repo_id=local/arm-pick --dataset.root="$(realpath "$out/lerobot-data")" \
    --policy.type=act --policy.device=cpu --policy.push_to_hub=false --policy.chunk_size=10 --policy.n_action_steps=10 \
    --policy.dim_model=128 --policy.n_heads=4 --policy.dim_feedforward=256 --policy.n_encoder_layers=2 \
    --policy.use_vae=false --policy.dropout=0 --use_policy_training_preset=false \
    --optimizer.type=adamw --optimizer.lr=1e-3 \
    --scheduler.type=diffuser --scheduler.name=cosine --scheduler.num_warmup_steps=100 \
    --num_workers=0 --batch_size=64 --steps=9000 --log_freq=500

  step student "$stride" distill "$out/act" --task arm-pick --episodes 100 --threads 1 --json --out "$out/student"
  step played "$stride" data record --policy "$out/act" --task arm-pick --episodes 50 --seed 1 --out "$out/played"
  step tuned "$stride" train --method fmq --from "$out/student" --task arm-pick --data "$out/played" --threads 1 \
    --out "$out/tuned"
  for policy in tuned student act; do score $policy "$out/$policy"; done

  step played.npz "$stride" data export "$out/played" "$out/played.npz" --episodes 0-9
  step equal "$STRIDE_PYTHON" $here/peer_lerobot.py "$out/act/checkpoints/last/pretrained_model" "$out/played.npz"
  for policy in act student tuned; do step $policy-speed go run ./$here "$out/$policy" arm-pick; done
}

sb3() {
  export STRIDE_PYTHON=$SB3_PYTHON
  step gymnasium "$STRIDE_PYTHON" $here/peer_sb3.py "$out" 50
  step sac-score "$stride" eval "$out/sac.zip" --task gym:Pendulum-v1 --episodes 50
  step onnx-score "$stride" eval "$out/sac.onnx?action_scale=2" --task gym:Pendulum-v1 --episodes 50
}

tick() { step tick "$stride" bench loop --policy $here/linear.py --seconds 10; }

(($#)) || set -- lerobot sb3 tick
for job in "$@"; do "$job"; done
