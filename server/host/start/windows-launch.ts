/** Windows itself starts only `.exe` and `.com` files. The rest of what a person types there is cmd.exe's work. */
import { lstat } from 'node:fs/promises';
import { win32 as path } from 'node:path';
import { formatWindowsArgv } from '../../../protocol/windows-words.js';
import { systemTool } from '../../platform/windows-system.js';
import type { Launch } from './starter.js';

/** Without `call`, `for` and `if`, which read their arguments a second time. */
const BUILT_IN =
  /^(assoc|cd|chdir|cls|copy|date|del|dir|echo|erase|exit|ftype|md|mkdir|mklink|move|path|pause|rd|rem|ren|rename|rmdir|set|start|time|title|type|ver|verify|vol)$/i;
/** Those that cmd.exe has though the environment does not. */
const OWN_VARIABLE =
  /^(=.*|__\w+__|cd|date|time|random|errorlevel|cmdcmdline|cmdextversion|highestnumanodenumber|firmware_type|prompt|comspec|pathext|path|system(root|drive)|windir|temp|user(name|domain|profile)|home(drive|path)|logonserver)$/i;
const DEFAULT_ENDINGS = '.COM;.EXE;.BAT;.CMD';

/** Names are one whatever their case, and the last one given counts. */
function foldNames(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(
    new Map(Object.entries(env).map((entry) => [entry[0].toUpperCase(), entry])).values(),
  );
}

function variable(env: NodeJS.ProcessEnv, name: string): string | undefined {
  return Object.entries(env).find(([other]) => other.toUpperCase() === name.toUpperCase())?.[1];
}

/** Where cmd.exe would look, in order. */
export function windowsPlacesOf({ argv: [program = ''], cwd, env }: Launch): string[] {
  const listed = (variable(env, 'PATH') ?? '').replaceAll('"', '').split(';').filter(Boolean);
  const here = variable(env, 'NoDefaultCurrentDirectoryInExePath') === undefined ? ['.'] : [];
  const folders = /[\\/:]/.test(program) ? ['.'] : [...here, ...listed];
  const endings = (variable(env, 'PATHEXT') ?? DEFAULT_ENDINGS).toLowerCase().split(';').filter(Boolean);
  // Beside npm.cmd lies `npm`, a script for other systems.
  const names = [...(path.extname(program) ? [''] : []), ...endings].map((ending) => program + ending);
  return folders.flatMap((folder) => names.map((name) => path.resolve(cwd, folder, name)));
}

async function findProgram(launch: Launch): Promise<string> {
  for (const place of windowsPlacesOf(launch)) {
    // A Store app, such as winget, is a link that cannot be followed.
    const facts = await lstat(place).catch(() => undefined);
    if (facts && !facts.isDirectory()) return place;
  }
  throw Object.assign(new Error('It was not found.'), { code: 'ENOENT' });
}

function shellLaunch(line: string, { cwd, env }: Omit<Launch, 'argv'>): Launch {
  // Either way it would go on, and do something else.
  if (/[\r\n]/.test(line.trim()))
    throw new Error('cmd.exe runs only the first line. Make each a step, or put them in a batch file');
  if (/^[\\/]{2}/.test(cwd))
    throw new Error('cmd.exe cannot work in a network folder. Give another with --cwd, or map a drive');
  const switches = ['/d', '/e:on', '/v:off', '/s', '/c'];
  return { argv: [systemTool('cmd.exe'), ...switches, `"${line.trim()}"`], cwd, env, isVerbatim: true };
}

/** The first `%NAME%` that cmd.exe would fill in. Quotes do not stop that. */
function variableIn(line: string, env: NodeJS.ProcessEnv): string | undefined {
  const known = new Set(Object.keys(env).map((name) => name.toUpperCase()));
  const names = line
    .split('%')
    .slice(1, -1)
    .map((between) => between.split(':', 1)[0] ?? '');
  return names.find((name) => known.has(name.toUpperCase()) || OWN_VARIABLE.test(name));
}

function lineFor([program = '', ...words]: string[]): string {
  // echo would print the quotes.
  if (/^echo$/i.test(program)) return `echo ${words.join(' ').replace(/[\^&|<>()"]/g, '^$&')}`;
  // start would take a quoted word for its window's title.
  if (/^start$/i.test(program) && words[0] !== '') return formatWindowsArgv([program, '', ...words]);
  const line = formatWindowsArgv([program, ...words]);
  // By itself cmd.exe loses the code of an `exit /b` within a block. The caret puts off reading it until then.
  return /\.(bat|cmd)$/i.test(program) ? `${line} & call exit %^errorlevel%` : line;
}

function throughShell(argv: string[], launch: Launch): Launch {
  if (argv.some((word) => /[\r\n]/.test(word))) throw new Error('cmd.exe cannot pass on a line break');
  const line = lineFor(argv);
  const name = variableIn(line, launch.env);
  if (name)
    throw new Error(`cmd.exe would replace %${name}% in its arguments. If you mean that, use the shell`);
  return shellLaunch(line, launch);
}

/** What to start so that the program gets these very arguments. */
export async function windowsLaunch(given: Launch): Promise<Launch> {
  const launch = { ...given, env: foldNames(given.env) };
  const [name = '', ...words] = launch.argv;
  if (launch.shellLine !== undefined) return shellLaunch(launch.shellLine, launch);
  if (BUILT_IN.test(name)) return throughShell(launch.argv, launch);
  const program = await findProgram(launch);
  return /\.(exe|com)$/i.test(program)
    ? { ...launch, argv: [program, ...words] }
    : throughShell([program, ...words], launch);
}
