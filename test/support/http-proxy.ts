import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';

export const PROXY_PASSWORD = 'p@ss/word';

/** A proxy that wants a password, and for which every name means loopback. `asked` lists the tunnels made. */
export async function startHttpProxy() {
  const [asked, sockets] = [[], []];
  const server = createServer().on('connect', ({ url, headers }, socket) => {
    sockets.push(socket.on('error', () => {}));
    if (headers['proxy-authorization'] !== `Basic ${btoa(`desk:${PROXY_PASSWORD}`)}`)
      return socket.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
    asked.push(url);
    const onward = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    });
    sockets.push(onward.on('error', () => socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n')));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const urlWith = (password) =>
    `http://desk:${encodeURIComponent(password)}@127.0.0.1:${server.address().port}`;
  return { url: urlWith(PROXY_PASSWORD), urlWith, asked };
}

/** Leaves none of the proxy settings of whoever runs the tests. */
export function proxyVariables(url, exceptions = '') {
  return {
    HTTPS_PROXY: url,
    https_proxy: '',
    HTTP_PROXY: '',
    http_proxy: '',
    NO_PROXY: exceptions,
    no_proxy: '',
  };
}
