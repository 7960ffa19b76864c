#!/usr/bin/env bash
# Prints the first section of docs/benchmarks.md, from fresh runs with default settings.
# Each policy is scored on episodes that the run itself never evaluated.
#
#   bench/main-job.sh [JOB...]
#
# The jobs are quickstart, inverted, arm-push, pick, every-method and insert, which are the default, and two that
# need files: so101, with SO101_TASK set to a copy of examples/so101/pick.toml that has the makers' model beside it, and
# recording, with RECORDING set to a data set. SEEDS lists the seeds, and THREADS limits the threads of a run.
set -euo pipefail
cd "$(dirname "$0")/.."
out=${OUT:-bench/out/main-job}
mkdir -p "$out"
stride=${STRIDE:-$out/stride}
[ -n "${STRIDE:-}" ] || go build -o "$stride" ./bench/regression

# score POLICY TASK EPISODES KEY
score() {
  "$stride" --quiet eval "$1" --task "$2" --episodes "$3" --seed 1000 --json | tr -d ' \n' | grep -o "\"$4\":[^,}]*" |
    awk -F: -v key="$4" '{ if (key == "success_rate") printf "%.1f%%", 100 * $2; else printf "%.0f", $2 }'
}

# row NAME SEED TASK EPISODES KEY COMMAND...: the command gets the run folder joined to its last word.
row() {
  local name=$1 seed=$2 task=$3 episodes=$4 key=$5 run=$out/${1//[ =]/-}-$2 started=$SECONDS previous=/dev/null scored line
  shift 5
  rm -rf "$run"
  "$stride" --quiet "${@:1:$#-1}" "${!#}$run" >"$run.txt"
  line="| $name | $seed | $((SECONDS - started)) s |"
  for policy in "$run"/{pretrained,policy,last}.safetensors; do
    cmp -s "$policy" "$previous" || scored=$(score "$policy" "$task" "$episodes" "$key")
    line+=" $scored |" previous=$policy
  done
  echo "$line"
}

# demonstrated METHOD SEED TASK DEMONSTRATIONS [FLAG...]
demonstrated() {
  row "$1 $(basename "$3" .toml)${5:+ ${!#}}" "$2" "$3" 200 success_rate \
    train --method "$1" --task "$3" --demos "$4" --seed "$2" --threads "${THREADS:-0}" "${@:5}" --out=
}

quickstart() { row quickstart "$1" detour 500 success_rate launch quickstart "seed:=$1" out:=; }

inverted() {
  row "fpmd-m InvertedPendulum-v5" "$1" InvertedPendulum-v5 20 return_mean \
    train --method fpmd-m --task InvertedPendulum-v5 --steps 50000 --seed "$1" --threads "${THREADS:-0}" --out=
}

arm-push() { for method in fql fmq; do demonstrated $method "$1" arm-push 200; done; }

pick() {
  for method in regression bc fmq gfp; do demonstrated $method "$1" arm-pick 50; done
  demonstrated regression "$1" arm-pick 50 --set frame=targets
}

# The size of a nudge was corrected on this task's seed 0.
so101() { for method in regression bc fmq gfp; do demonstrated $method $(($1 + 1)) "$SO101_TASK" 50; done; }

every-method() {
  [ "$1" = 0 ] || return 0
  for method in ${METHODS:-$("$stride" methods | awk '$2 == "offline-to-online" && $1 != "fmq" && $1 != "gfp" { print $1 }')}; do
    demonstrated "$method" 0 arm-pick 50
  done
}

insert() {
  for method in regression bc; do demonstrated $method "$1" arm-insert 10; done
  go run ./bench/takeover -task arm-insert -method gfp -demos 10 -offline -1 -steps 27000 -every 3000 -goal 0.95 \
    -alone=false -first "$1" -seeds 1 -out "$out/takeover-$RANDOM" | tail -n 1
}

recording() {
  for method in regression bc; do
    rm -rf "$out/recording"
    echo "| $method recording | $1 | $("$stride" --quiet train --method $method --data "$RECORDING" --seed "$1" \
      --threads "${THREADS:-0}" --out "$out/recording" | grep '^validation') |"
  done
}

(($#)) || set -- quickstart inverted arm-push pick every-method insert
echo '| run | seed | wall time | before | best | last |'
echo '|---|---|---|---|---|---|'
for job in "$@"; do
  for seed in ${SEEDS:-0 1 2}; do "$job" "$seed"; done
done
