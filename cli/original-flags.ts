/** The original client's command line: raw requests in, whole replies out. */
import type { Client, Visit } from '../client/api.js';
import { formatAddress, parseAddress } from '../protocol/address.js';
import { ApiError, errorMessage } from '../protocol/errors.js';
import { errorTo, responseTo, toMessage, type Message } from '../protocol/messages.js';
import { addressOf, isRemote, LOCAL_MACHINE, traitsOf } from '../protocol/route.js';
import { parseJsonArgument } from './commands/call.js';
import { prepareFor } from './context.js';
import { exitCodes, hasCode, usageError } from './failure.js';
import { toText, readInputFile } from './input.js';
import { confirmFingerprint, readCredentials } from './options.js';
import { printJson } from './terminal.js';

const valueFlags = ['-ns', '-n', '-a', '-id', '-f', '-ip', '-u', '-p', '--fingerprint'] as const;
const switches = ['-s', '--trust-new', '--password-stdin', '--verbose'] as const;
type Flags = Partial<Record<(typeof valueFlags)[number] | (typeof switches)[number], string>>;

const MAX_REQUEST_FILE_BYTES = 16 * 1024 * 1024;

export const ORIGINAL_FLAGS_HELP = `
The original client's flags:
  sysadm -ns NAMESPACE -n NAME [-a JSON] [-id ID]   send one request
  sysadm -f FILE | -s                               send a request or a list, from a file or stdin
  -ip HOST [-u USER [-p PASSWORD]]                  to a saved machine, or to any server with a password`;

export function usesOriginalFlags(words: string[]): boolean {
  const first = words.find((word) => word !== '--verbose') ?? '';
  return ([...valueFlags, ...switches] as string[]).includes(first);
}

function parseFlags(words: string[]): Flags {
  const flags: Flags = {};
  for (let index = 0; index < words.length; index++) {
    const flag = [...valueFlags, ...switches].find((known) => known === words[index]);
    // The word is not quoted, since a slip could make it the password.
    if (!flag)
      throw usageError(`Argument ${index + 1} is not one of the original client's flags. See: sysadm --help`);
    const value = (switches as readonly string[]).includes(flag) ? 'on' : words[++index];
    if (value === undefined) throw usageError(`${flag} needs a value.`);
    flags[flag] = value;
  }
  return flags;
}

async function readRequests(flags: Flags): Promise<Message[]> {
  const path = flags['-s'] ? '-' : flags['-f'];
  if (path === undefined) {
    const { '-ns': namespace, '-n': name, '-a': args = '{}', '-id': id } = flags;
    if (!namespace || !name) throw usageError('Give -ns and -n, or -f FILE, or -s.');
    return [{ namespace, name, id: id || '0', args: parseJsonArgument(args, 'The value of -a') }];
  }
  const source = path === '-' ? 'The input' : path;
  const content = parseJsonArgument(toText(await readInputFile(path, MAX_REQUEST_FILE_BYTES)), source);
  return [content].flat().map((value, index) => {
    try {
      const request = toMessage(value);
      return { ...request, id: request.id === '' ? String(index) : request.id };
    } catch (error) {
      throw usageError(`${source}, request ${index + 1}: ${errorMessage(error)}`);
    }
  });
}

async function visitWithPassword(
  client: Client,
  address: string,
  user: string,
  flags: Flags,
): Promise<Visit> {
  const given =
    flags['-p'] === undefined
      ? await readCredentials({ user, passwordStdin: Boolean(flags['--password-stdin']) })
      : undefined;
  const credentials = given ?? { user, password: flags['-p'] ?? '' };
  try {
    return await client.machines.visit(address, credentials, flags['--fingerprint']);
  } catch (error) {
    if (!hasCode(error, 'untrusted') || flags['--fingerprint']) throw error;
    const offered = error.fingerprint ?? '';
    // --trust-new is for a first meeting: a script that always passes it must still stop at a changed key.
    if (client.machines.pinOf(address)) throw error;
    const fingerprint = await confirmFingerprint(
      address,
      { trustNew: Boolean(flags['--trust-new']) },
      async () => offered,
    );
    return client.machines.visit(address, credentials, fingerprint);
  }
}

async function connect(client: Client, flags: Flags): Promise<Visit> {
  const { '-ip': host, '-u': user } = flags;
  const machines = client.machines.list();
  const named = machines.find(({ name }) => name.toLowerCase() === (host ?? LOCAL_MACHINE).toLowerCase());
  if (named && user !== undefined && isRemote(named) && !traitsOf(named).takesPassword)
    throw usageError(`The route to ${named.name} takes no password. Leave out -u to log in with your key.`);
  const address =
    (named && addressOf(named)) ?? formatAddress(parseAddress(named ? '127.0.0.1' : (host ?? '')));
  if (user !== undefined) return visitWithPassword(client, address, user, flags);
  if (flags['-p'] !== undefined) throw usageError('-p needs -u.');

  const isThisComputer = ['127.0.0.1', 'localhost', '::1'].includes(host ?? '');
  const id =
    (named ?? machines.find((machine) => addressOf(machine) === address))?.id ??
    (isThisComputer ? LOCAL_MACHINE : undefined);
  if (!id)
    throw usageError(`No saved machine is at ${address}. Log in with -u USER, or use "sysadm machine add".`);
  await prepareFor(client, [id]);
  return {
    call: (namespace, name, args) => client.machines.call(id, namespace, name, args),
    close: () => {},
  };
}

export async function runWithOriginalFlags(client: Client, words: string[]): Promise<void> {
  const flags = parseFlags(words);
  const requests = await readRequests(flags);
  const server = await connect(client, flags);
  try {
    for (const request of requests) {
      // A sign-out has no reply to wait for, and the login ends with this command anyway.
      if (request.name === 'auth_clear') continue;
      try {
        printJson(responseTo(request, await server.call(request.namespace, request.name, request.args)));
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        printJson(errorTo(request, error));
        process.exitCode = exitCodes.failed;
      }
    }
  } finally {
    server.close();
  }
}
