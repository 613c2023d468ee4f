/** The user's npm settings, as `npm install --global` would read them, with no need for npm itself. */
import readNpmConfig from '@pnpm/npm-conf';
import { proxySettings, type ProxySettings } from '../../../link/proxy.js';
import { SysadmError } from '../../../protocol/errors.js';

export interface NpmSettings {
  isOffline: boolean;
  tls: { ca: string[] | undefined; rejectUnauthorized: boolean };
  /** Ends in a slash. */
  registryOf(packageName: string): URL;
  /** Only for the registry that the credentials were set for. */
  authorizationFor(url: URL): string | undefined;
  proxyOf(url: URL): ProxySettings;
}

export function readNpmSettings(): NpmSettings {
  // Not the working folder's .npmrc: it may be a stranger's, and can put our environment into a URL.
  const { config, warnings } = readNpmConfig({ global: true });
  if (warnings[0]) throw new SysadmError('invalid', `npm's settings cannot be read. ${warnings[0]}`);
  const list = (key: string): string[] =>
    // The library misreads a variable whose name holds a port.
    [config.get(key) ?? process.env[`npm_config_${key}`]]
      .flat()
      .filter((value): value is string => typeof value === 'string' && value !== '');
  const text = (key: string): string | undefined => list(key)[0];
  const basic = (pair: string): string => `Basic ${Buffer.from(pair).toString('base64')}`;

  function authorizationUnder(scope: string): string | undefined {
    const [token, pair, user, password] = ['_authToken', '_auth', 'username', '_password'].map((key) =>
      text(`${scope}:${key}`),
    );
    if (token) return `Bearer ${token}`;
    if (pair) return `Basic ${pair}`;
    return user && password && basic(`${user}:${Buffer.from(password, 'base64').toString()}`);
  }

  return {
    isOffline: config.get('offline') === true,
    tls: {
      ca: list('ca').length > 0 ? list('ca') : undefined,
      rejectUnauthorized: config.get('strict-ssl') !== false,
    },
    registryOf(packageName) {
      const registry = text(`${packageName.split('/')[0]}:registry`) ?? text('registry') ?? '';
      if (/^https?:/i.test(registry) && URL.canParse(registry)) return new URL(registry.replace(/\/*$/, '/'));
      throw new SysadmError('invalid', 'npm\'s "registry" setting is not an http or https URL.');
    },
    authorizationFor({ host, pathname, username, password }) {
      if (username) return basic(`${decodeURIComponent(username)}:${decodeURIComponent(password)}`);
      for (const parts = pathname.split('/'); parts.pop() !== undefined && parts.length > 0;) {
        const scope = `//${host}${parts.join('/')}`;
        const found = authorizationUnder(`${scope}/`) ?? authorizationUnder(scope);
        if (found) return found;
      }
    },
    proxyOf({ protocol }) {
      const { url, exceptions } = proxySettings();
      const plain = protocol === 'http:' ? process.env.http_proxy || process.env.HTTP_PROXY : undefined;
      return {
        url: text('https-proxy') ?? text('proxy') ?? (plain || url),
        exceptions: list('noproxy').join(',') || exceptions,
      };
    },
  };
}
