/** The job host: the process that owns running jobs, and outlives the server. */
import { Socket } from 'node:net';
import { Wire } from '../../link/wire.js';
import { Host } from './host.js';
import { HOST_PROTOCOL, ORDERS_FD, REPORTS_FD, type Order, type Report } from './messages.js';
import { keepDescriptorsFromJobs } from './start/descriptors.js';
import { handOverLingering } from './start/pipe-reader.js';

export function jobHost(): void {
  // So that `pkill -f sysadm-server` and `pkill node` spare it.
  process.title = 'sysadm-jobs';
  // Unhandled, the first would end it, and the second opens Node's debugger to every local account.
  for (const signal of ['SIGHUP', 'SIGUSR1']) process.on(signal, () => {});
  process.stderr.on('error', () => {});
  keepDescriptorsFromJobs();

  const wire = new Wire<Order, Report>(
    new Socket({ fd: ORDERS_FD, writable: false }),
    new Socket({ fd: REPORTS_FD, readable: false }),
  );
  const leave = (): never => process.exit();
  wire.once('close', leave).once('message', (hello) => {
    if (hello.type !== 'hello' || hello.version !== HOST_PROTOCOL || !hello.setup) {
      console.error("The server's program has been replaced by another version. Restart the server.");
      return leave();
    }
    const host = new Host(hello.setup, wire.off('close', leave), (isStarting) => {
      handOverLingering();
      // An orderly exit would wait for the thread that hangs.
      if (isStarting) process.kill(process.pid, 'SIGKILL');
      leave();
    });
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => host.stop());
    // One job's fault must not end the others.
    process.on('uncaughtException', (error) => host.warn(`Unexpected error: ${error.stack}`));
  });
}
