/** The C library through `koffi`. The numbers are Linux's, and only there are jobs started this way. */
import { createRequire } from 'node:module';
import type * as Koffi from 'koffi';

type Call<Args extends unknown[]> = (...args: Args) => number;
type Bound = ReturnType<Koffi.LibraryHandle['func']>;
type Memory = ArrayBufferView;
type Words = (string | null)[];
type SpawnArgs = [pid: Memory, path: string, actions: Memory, attributes: Memory, argv: Words, env: Words];

export interface Libc {
  errno(): number;
  /** Runs in a thread, since it returns only once the program has been loaded. */
  spawn(...args: [...SpawnArgs, (failure: unknown, errno: number) => void]): void;
  initAttributes: Call<[Memory]>;
  setFlags: Call<[Memory, number]>;
  setDefaultSignals: Call<[Memory, Memory]>;
  setBlockedSignals: Call<[Memory, Memory]>;
  initActions: Call<[Memory]>;
  destroyActions: Call<[Memory]>;
  addOpen: Call<[Memory, number, string, number, number]>;
  addCopy: Call<[Memory, number, number]>;
  addChangeFolder: Call<[Memory, string]>;
  /** From glibc 2.34. */
  addCloseFrom: Call<[Memory, number]> | undefined;
  waitpid: Call<[number, Memory, number]>;
  pipe2: Call<[Memory, number]>;
  fcntl: Call<[number, number, 'int', number]>;
  ioctl: Call<[number, number, 'void *', Memory]>;
  openTerminal: Call<[number]>;
  unlockTerminal: Call<[number]>;
  nameTerminal: Call<[number, Memory, number]>;
  getTerminalModes: Call<[number, Memory]>;
  setTerminalModes: Call<[number, number, Memory]>;
}

export const O_CLOEXEC = 0o2000000;

function bind(koffi: typeof Koffi.default): Libc {
  // Node's own, whether that is glibc or musl.
  const library = koffi.load(null);
  const action = (name: string, args: string = ''): Bound =>
    library.func(`int posix_spawn_file_actions_${name}(void *${args})`);
  const attribute = (name: string, args: string = ''): Bound =>
    library.func(`int posix_spawnattr_${name}(void *${args})`);
  const spawn = library.func(
    'int posix_spawn(void *, const char *, void *, void *, const char **, const char **)',
  );
  return {
    errno: () => koffi.errno(),
    spawn: spawn.async,
    initAttributes: attribute('init'),
    setFlags: attribute('setflags', ', short'),
    setDefaultSignals: attribute('setsigdefault', ', void *'),
    setBlockedSignals: attribute('setsigmask', ', void *'),
    initActions: action('init'),
    destroyActions: action('destroy'),
    addOpen: action('addopen', ', int, const char *, int, unsigned int'),
    addCopy: action('adddup2', ', int, int'),
    addChangeFolder: action('addchdir_np', ', const char *'),
    addCloseFrom: ifPresent(() => action('addclosefrom_np', ', int')),
    waitpid: library.func('int waitpid(int, void *, int)'),
    pipe2: library.func('int pipe2(void *, int)'),
    fcntl: library.func('int fcntl(int, int, ...)'),
    ioctl: library.func('int ioctl(int, unsigned long, ...)'),
    openTerminal: library.func('int posix_openpt(int)'),
    unlockTerminal: library.func('int unlockpt(int)'),
    nameTerminal: library.func('int ptsname_r(int, void *, size_t)'),
    getTerminalModes: library.func('int tcgetattr(int, void *)'),
    setTerminalModes: library.func('int tcsetattr(int, int, void *)'),
  };
}

function ifPresent<Value>(load: () => Value): Value | undefined {
  try {
    return load();
  } catch {
    return undefined;
  }
}

/** Undefined without `koffi`, and with a glibc before 2.29. */
export const libc: Libc | undefined =
  process.platform === 'linux'
    ? ifPresent(() => bind(createRequire(import.meta.filename)('koffi') as typeof Koffi.default))
    : undefined;
