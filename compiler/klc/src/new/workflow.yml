name: KL
on: [push, pull_request]
jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - name: Install klc
        env:
          KLC_REPOSITORY: ${{ vars.KLC_REPOSITORY }}
        run: |
          rustup toolchain install 1.95 --profile minimal
          cargo +1.95 install --locked --git "$KLC_REPOSITORY" klc
      - run: klc fmt --check src
      - run: klc check --deny-warnings --format github src
      - run: klc test --format github src
