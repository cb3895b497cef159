# Sourced by the scripts that try the last commit away from the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# A clone, since a build in the checkout would replace the compiled modules that .venv uses.
git clone --quiet "$checkout" "$work/source"

# Go to the clone, and put a new environment of the given Python first on the path.
enter_environment() {
  "$1" -m venv "$work/env"
  PATH=$work/env/bin:$PATH
  cd "$work/source"
}

run_readme_commands() {
  sed -n '/^```sh$/,/^```$/p' README.md | grep '^basad ' >"$work/commands.sh"
  bash -ex "$work/commands.sh" >/dev/null
  basad --help >/dev/null
}
