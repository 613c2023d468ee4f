/**
 * Each shell's script, and the form in which it reads offers. A script knows no command and no name: it pipes the
 * line to `sysadm completion SHELL --answer`, and takes the reply as lines of text, of which the first is its kind.
 */
import type { Offer } from './offers.js';
import { readTypedLine, type TypedLine } from './typed-line.js';

export interface Shell {
  script: string;
  /** `line` ends at the cursor, and the shell replaces its end `replaced`. */
  format(kept: string, offers: Offer[], line: string, replaced: string): string[];
}

/** bash inserts an offer as it is, into whatever quote is open. */
function quoteForBash(text: string, quote: TypedLine['quote']): string {
  if (!quote) return text.replace(/[^\w@%+=:,./\u0080-\uffff-]/g, '\\$&');
  const inside =
    quote === "'" ? text.replaceAll("'", "'\\''") : text.replace(/[$`"\\]/g, '\\$&').replaceAll('!', '"\\!"');
  // It takes a quote at either end for the one that opens or closes the word.
  return (inside.startsWith(quote) ? quote : '') + inside + (inside.endsWith(quote) ? quote : '');
}

const bash: Shell = {
  script: `# Completes sysadm in bash. "sysadm completion --help" says how to install it.
_sysadm() {
  local kind offer
  COMPREPLY=()
  {
    IFS= read -r kind
    while IFS= read -r offer; do COMPREPLY+=("$offer"); done
  } < <(printf '%s\\0' "\${COMP_LINE:0:COMP_POINT}" "$2" | command sysadm completion bash --answer)
  if [[ $kind == files ]]; then compopt -o default 2>/dev/null; fi
  return 0
}
# bash 3 cannot turn files on for one word, so there they stand in whenever nothing else fits.
if type compopt >/dev/null 2>&1; then complete -F _sysadm sysadm; else complete -o default -F _sysadm sysadm; fi
`,
  // bash breaks words at ":", "=" and "@" too, and does no matching of its own.
  format(kept, offers, line, replaced) {
    const typed = readTypedLine(line).words.at(-1) ?? '';
    const { words, quote } = readTypedLine(line.slice(0, line.length - replaced.length));
    return offers
      .map(({ word }) => kept + word)
      .filter((word) => word.startsWith(typed))
      .map((word) => quoteForBash(word.slice(words.at(-1)?.length), quote));
  },
};

const zsh: Shell = {
  script: `#compdef sysadm
# Completes sysadm in zsh. "sysadm completion --help" says how to install it.
_sysadm() {
  local line="\${words[1,CURRENT-1]} $QIPREFIX$PREFIX" kind offer label
  local -a offers labels layout expl
  {
    IFS= read -r kind
    while IFS=$'\\t' read -r offer label; do offers+=("$offer") labels+=("$label"); done
  } < <(printf '%s\\0' "$line" | command sysadm completion zsh --answer)
  if [[ $kind == files ]]; then
    compset -P 1 '--[^=]#='
    _files
  else
    [[ $labels == *' -- '* ]] && layout=(-l)
    _wanted values expl sysadm compadd $layout -d labels -a offers
  fi
}
if [[ $funcstack[1] == _sysadm ]]; then _sysadm "$@"; else compdef _sysadm sysadm; fi
`,
  format(kept, offers) {
    const width = offers.reduce((widest, { word }) => Math.max(widest, word.length), 0);
    return offers.map(
      ({ word, description }) =>
        `${kept}${word}\t${description ? `${word.padEnd(width)} -- ${description}` : word}`,
    );
  },
};

const fish: Shell = {
  script: `# Completes sysadm in fish. "sysadm completion --help" says how to install it.
function __sysadm_ask
    set -l line (commandline --current-process --cut-at-cursor | string collect)
    set -g __sysadm_reply (printf '%s\\0' "$line" | command sysadm completion fish --answer)
    test "$__sysadm_reply[1]" != files
end
complete --command sysadm --erase
complete --command sysadm --condition __sysadm_ask --no-files --arguments '$__sysadm_reply[2..-1]'
`,
  format: (kept, offers) => offers.map(({ word, description = '' }) => `${kept}${word}\t${description}`),
};

export const shells = { bash, zsh, fish };
