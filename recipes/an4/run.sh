#!/usr/bin/env bash
# Train on AN4's 948 utterances and decode its 130 test utterances.
# Usage: run.sh [--out DIR]. An interrupted run goes on where it stopped.
out=exp/an4
while [ $# -gt 0 ]; do
  case $1 in
    --out) out=${2:?--out needs a folder} && shift 2 ;;
    *) echo "usage: $0 [--out DIR]" >&2 && exit 2 ;;
  esac
done
source "$(dirname "$0")/../common.sh"

an4=$(corpus an4)
train_set=$an4/etc/an4_train.fileids
test_set=$an4/etc/an4_test.fileids

# 1. The default model: every Gaussian stage, and a trigram of the transcripts.
train default "$train_set" --lexicon "$an4/etc/an4.dic"
evaluate default "$test_set" --model "$out/default"

# 2. The same with the corpus's own LM, in which all words are equally likely.
evaluate default-flat-lm "$test_set" --model "$out/default" --lm "$an4/etc/an4.lm"

# 3. The stages on the way there, which are trained already.
stages=monophones
for stage in triphones lda-mllt; do
  stages=$stages,$stage
  train $stage "$train_set" --lexicon "$an4/etc/an4.dic" --set training.stages=$stages
  evaluate $stage "$test_set" --model "$out/$stage"
done

report
