import { REPORT_MARK } from '../../protocol/installer.js';

export const MIN_NODE = '20.18';
/** What sudo prints on stderr when it wants a password on stdin. */
export const SUDO_PROMPT = '@sysadm-sudo@';

const [major, minor] = MIN_NODE.split('.');

/** Prints the lasting path of a Node that is new enough: a version manager's shim needs its shell to work. */
const nodeCheck = `var v = process.versions.node.split("."), given = process.argv[1];
var ok = v[0] > ${major} || (v[0] == ${major} && v[1] >= ${minor});
console.log(!ok ? v.join(".") : /^.(usr|opt.homebrew|snap)(.local|.pkg)?.bin.node(js)?$/.test(given) ? given : process.execPath);`;

/** Runs the installer, which comes as the first line of input, and hands it the later lines. */
const loader = `const lines = require("readline").createInterface({ input: process.stdin })[Symbol.asyncIterator]();
console.log("\\n${REPORT_MARK}" + JSON.stringify({ type: "ready" }));
lines.next().then((line) => line.done || new Function("require", "orders", JSON.parse(line.value))(require, lines));`;

/**
 * The script for `sh` on the machine: finds Node, becomes root if asked, and starts the loader. It goes in on
 * stdin, so the account's own shell does not matter; and in braces, so `sh` has read all of it before Node reads on.
 */
export function bootstrapScript(system: boolean): string {
  const systemPlaces =
    '/usr/bin/node /usr/local/bin/node /opt/homebrew/bin/node /usr/pkg/bin/node /snap/bin/node';
  return `{
node= found=
report() { printf '\\n%s%s\\n' '${REPORT_MARK}' "$1"; exit 1; }
try() {
  for candidate; do
    [ -z "$node" ] && [ -f "$candidate" ] || continue
    answer=$("$candidate" -e '${nodeCheck}' "$candidate" </dev/null 2>/dev/null)
    case $answer in /*) node=$answer ;; ''|*[!0-9.]*) ;; *) found=$answer ;; esac
  done
}
ask_shell() {
  [ -n "$node" ] || try "$("\${SHELL:-sh}" "$@" -c 'command -v node' </dev/null 2>/dev/null | grep '^/' | tail -n 1)"
}
${system ? `try ${systemPlaces}` : ''}
try "$(command -v node)" "$(command -v nodejs)"
ask_shell -l
try ${systemPlaces} "$HOME"/.nvm/versions/node/*/bin/node "$HOME"/.volta/bin/node
ask_shell -i
[ -n "$node" ] || report '{"type":"no-node","found":"'"$found"'"}'
set -- "$node" -e '${loader}' "$node" "$(id -un)"
if ${system} && [ "$(id -u)" != 0 ]; then
  command -v sudo >/dev/null || report '{"type":"no-sudo"}'
  exec sudo -S -p '${SUDO_PROMPT}' -- "$@"
fi
exec "$@"
exit 1
}
`;
}
