#!/bin/bash
# The checks for everyday work. They build without optimising across crates, and leave out what is slow.
set -euo pipefail
export NOT_CRAN=true CARGO_PROFILE_DEV_DEBUG=false CARGO_PROFILE_RELEASE_LTO=false CARGO_PROFILE_RELEASE_INCREMENTAL=true

cargo fmt --check
(
  cargo clippy --quiet --all-features -- -D warnings
  cargo test --quiet --all-features --test suite -- layers:: identities:: double_robustness:: pipeline::
) &
rust=$!
sh scripts/install.sh
Rscript scripts/test-r.R '^(aipcw|analysis|conditions|cautions|tidy|quantile|causaldr-fit)$'
Rscript validation/sweep/run.R 2 40
wait $rust
