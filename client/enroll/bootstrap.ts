/**
 * The two scripts for `sh` on the machine: one surveys it, and one starts the installer's loader. They go in on
 * stdin, so the account's own shell does not matter; and in braces, so `sh` has read all of one before it runs.
 * They export nothing and keep the umask, because the installer takes both for the account's own.
 */
import {
  ACCOUNT_PROGRAM_DIR,
  REPORT_MARK,
  ROOT_PATH,
  RUNTIME_DIR,
  SYSTEM_PROGRAM_DIR,
} from '../../protocol/installer.js';
import { quoteForShell } from '../../protocol/shell-words.js';
import type { NodeChoice } from './runtime/choose.js';
import { MIN_NODE } from './runtime/pins.js';
import type { Runtime } from './runtime/supplies.js';

/** What sudo prints on stderr when it wants a password on stdin. */
export const SUDO_PROMPT = '@sysadm-sudo@';

const [major, minor] = MIN_NODE.split('.');
const SYSTEM_NODES =
  '/usr/bin/node /usr/local/bin/node /opt/homebrew/bin/node /usr/pkg/bin/node /snap/bin/node';
/** For the server's own files, beside the runtime. */
const SPARE_KIB = 8192;

/** Prints the lasting path of a Node that is new enough: a version manager's shim needs its shell to work. */
const nodeCheck = `var v = process.versions.node.split("."), given = process.argv[1];
var ok = v[0] > ${major} || (v[0] == ${major} && v[1] >= ${minor});
console.log(!ok ? v.join(".") : /^.(usr|opt.homebrew|snap)(.local|.pkg)?.bin.node(js)?$/.test(given) ? given : process.execPath);`;

/** Runs the installer, which comes as the first line of input, and hands it the later lines. */
const loader = `const lines = require("readline").createInterface({ input: process.stdin })[Symbol.asyncIterator]();
console.log("\\n${REPORT_MARK}" + JSON.stringify({ type: "ready" }));
lines.next().then((line) => line.done || new Function("require", "orders", JSON.parse(line.value))(require, lines));`;

/**
 * `say TYPE NAME VALUE…` sends a report. `exposed PATH` prints the first file or folder on the way to it, links
 * followed, that an account other than root can change. Variables start with "_", to keep clear of exported ones.
 */
const tools = String.raw`say() {
  _line="{\"type\":\"$1\""; shift
  while [ $# -gt 1 ]; do
    _line="$_line,\"$1\":\"$(printf %.400s "$2" | LC_ALL=C tr '"\\\001-\037' ' ')\""; shift 2
  done
  printf '\n%s%s%s}\n' '${REPORT_MARK}' "$_line" "$1"
}
give_up() { say obstacle kind "$1" subject "$2" detail "$3"; exit 1; }
check_node() { "$1" -e '${nodeCheck}' "$1" </dev/null; }
exposed() (
  _path=$1
  while [ "$_path" != / ] && [ "$_path" != . ]; do
    if [ -h "$_path" ] && [ -e "$_path" ]; then
      _target=$(readlink "$_path")
      case $_target in /*) ;; *) _target=$(dirname "$_path")/$_target ;; esac
      exposed "$_target" && exit 0
    elif [ -e "$_path" ]; then
      set -f -- $(ls -ldn "$_path")
      case $1:$3:$4 in ?????[!w]??[!w]*:0:* | ????????[!w]*:0:0) ;; *) printf %s "$_path"; exit 0 ;; esac
    fi
    _path=$(dirname "$_path")
  done
  exit 1
)`;

/** Leaves the machine's own Node in `$_node`, and one that was brought earlier in `$_kept`. */
export function surveyScript(system: boolean): string {
  return String.raw`{
${tools}
_node= _old= _unsafe= _kept=
_home=${system ? SYSTEM_PROGRAM_DIR : `$HOME/${ACCOUNT_PROGRAM_DIR}`}
is_barred() { ${system} && exposed "$1" >/dev/null && _unsafe=$1; }
try() {
  for _candidate; do
    [ -z "$_node" ] && [ -f "$_candidate" ] && ! is_barred "$_candidate" || continue
    say touching what "starting $_candidate"
    _answer=$(check_node "$_candidate" 2>/dev/null)
    case $_answer in /*) is_barred "$_answer" || _node=$_answer ;; ''|*[!0-9.]*) ;; *) _old=$_answer ;; esac
  done
}
ask_shell() {
  [ -z "$_node" ] && [ -n "$SHELL" ] || return
  say touching what "asking $SHELL for Node.js"
  try "$({
    "$SHELL" "$1" -c 'command -v node' </dev/null & _shell=$!
    (sleep 4; kill -9 $_shell) >/dev/null & _guard=$!
    wait $_shell; kill $_guard; printf '\nend-of-answer\n'
  } 2>/dev/null | sed '/^end-of-answer$/q' | grep '^/' | tail -n 1)"
}
say touching what "reading $_home"
${system ? '' : '[ -d "$HOME" ] || give_up no-home "$HOME" ""'}
for _candidate in "$_home/${RUNTIME_DIR}"/given-* "$_home/${RUNTIME_DIR}"/pinned-*; do
  [ -z "$_kept" ] && [ -f "$_candidate" ] && ! is_barred "$_candidate" || continue
  case $(check_node "$_candidate" 2>/dev/null) in /*) _kept=$_candidate ;; esac
done
say touching what "searching the folders of PATH"
${system ? `try ${SYSTEM_NODES}` : ''}
try "$(command -v node)" "$(command -v nodejs)"
ask_shell -l
try ${SYSTEM_NODES} "$HOME"/.nvm/versions/node/*/bin/node "$HOME"/.volta/bin/node
ask_shell -i
_libc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || { ls /lib/ld-musl-* >/dev/null 2>&1 && _libc=musl; }
say survey system "$(uname -s)" processor "$(uname -m)" bits "$(getconf LONG_BIT 2>/dev/null)" libc "$_libc" \
  family "$(sed -n -e 's/^ID=//p' -e 's/^ID_LIKE=//p' /etc/os-release 2>/dev/null)" \
  oldNode "$_old" unsafeNode "$_unsafe" runtimeName "$([ -z "$_kept" ] || basename "$_kept")" \
  ",\"hasNode\":$([ -n "$_node" ] && echo true || echo false)"
}
`;
}

/**
 * Takes a Node from stdin and runs the loader with it. It runs as the account that installs, so with `system` no
 * other account ever holds the file. Unless the installer has adopted it by then, it goes when this script ends.
 */
function receiverScript({ sha256, size, packed }: Runtime, system: boolean): string {
  const neededKib = Math.ceil(size / 1024) + SPARE_KIB;
  return String.raw`${tools}
_folder=$1/${RUNTIME_DIR}
_file=$_folder/incoming-$$
say touching what "writing to $1"
${system ? '_open=$(exposed "$_folder") && give_up unsafe "$_open" ""' : ''}
for _tool in head gzip; do command -v $_tool >/dev/null || give_up no-tool $_tool ""; done
for _hasher in sha256sum 'shasum -a 256' sha256 'openssl dgst -sha256' ''; do
  [ -n "$_hasher" ] || give_up no-tool sha256sum ""
  $_hasher </dev/null >/dev/null 2>&1 && break
done
_existing=$_folder
until [ -e "$_existing" ]; do _existing=$(dirname "$_existing"); done
clean_up() {
  rm -f "$_file"
  while [ "$_folder" != "$_existing" ]; do rmdir "$_folder"; _folder=$(dirname "$_folder"); done
}
trap 'clean_up 2>/dev/null' EXIT
trap 'exit 1' HUP INT PIPE TERM
for _other in "$_folder"/incoming-*; do
  kill -0 "$(basename "$_other" | tr -cd 0-9)" 2>/dev/null || rm -f "$_other" 2>/dev/null
done
_said=$({
  export LC_ALL=C; umask ${system ? '022' : 'go-w'}
  mkdir -p "$_folder" && echo '#!/bin/sh' | cat >"$_file" && chmod 755 "$_file" ${system ? '"$_folder" "$1"' : ''}
} 2>&1) || give_up disk "$1" "$_said"
"$_file" </dev/null 2>/dev/null || give_up noexec "$1" ""
_free=$(LC_ALL=C df -Pk "$_folder" 2>/dev/null | sed -n '2s/.* [1-9][0-9]*  *[0-9][0-9]*  *\([0-9][0-9]*\)  *[0-9]*%.*/\1/p')
[ -n "$_free" ] && [ "$_free" -lt ${neededKib} ] && give_up no-room "$1" "$_free ${neededKib}"
say want-runtime
_said=$({ export LC_ALL=C; trap '' XFSZ; head -c ${packed.length} | gzip -dc >"$_file"; } 2>&1) || case $_said in
  *space* | *uota* | *large* | *output\ error* | *rite*) give_up disk "$1" "$_said" ;;
  *) give_up damaged "$1" "$_said" ;;
esac
case $($_hasher <"$_file") in *${sha256}*) ;; *) give_up damaged "$1" "its hash is wrong" ;; esac
_said=$(check_node "$_file" 2>&1)
case $_said in /* | *'
/'*) check_node "$_file" >/dev/null 2>&1 ;; *) false ;; esac || give_up cannot-run "$1" "$_said"
"$_file" -e '${loader}' "$_file" "$2"
`;
}

/**
 * Becomes root if asked, and starts the loader with the chosen Node. Without `secure_path`, sudo would have root
 * find its tools on the account's PATH.
 */
export function startScript(choice: NodeChoice, system: boolean): string {
  const command =
    typeof choice === 'string'
      ? `"$_${choice === 'own' ? 'node' : 'kept'}" -e '${loader}' "$_${choice === 'own' ? 'node' : 'kept'}"`
      : `/bin/sh -c ${quoteForShell(receiverScript(choice, system))} sh "$_home"`;
  return `{
set -- ${command} "$(id -un)"
if ${system} && [ "$(id -u)" != 0 ]; then
  _sudo=$(command -v sudo) || give_up no-sudo sudo ""
  exec env LC_ALL=C PATH=${ROOT_PATH} "$_sudo" -S -p '${SUDO_PROMPT}' -u root -- "$@"
fi
exec "$@"
exit 1
}
`;
}
