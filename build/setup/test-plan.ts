/** Which files of whole-program tests each system runs. Unit tests run on all, and skip single cases themselves. */

/** Each of these tests enrols a machine over a real sshd. `enroll.test.ts` stands for them in `npm test`. */
export const overSsh = [
  'test/install/{accounts,doctor,runtime,ssh-route}.test.ts',
  'test/desktop/enroll.test.ts',
  'test/release/enrolled.test.ts',
];

/** With commands of their own. */
const slowSuites = ['test/{machine,packages}/**', ...overSsh];

const anywhere = [
  'test/bridge/doctor.test.ts',
  'test/client/{profile,stopped-login}.test.ts',
  'test/fuzz/{frames,texts}.test.ts',
];

/** Their jobs need a POSIX shell, and nothing that only Linux has. */
const onUnix = [
  'test/bridge/{dishonest,proxy}.test.ts',
  'test/cli/{launcher,machines}.test.ts',
  'test/client/{capabilities,connections,log,original-server,right-machine,rolling,rotation,runs,variables}.test.ts',
  'test/conformance/{descriptors,dispatcher,messages,streams}.test.ts',
  'test/fuzz/{front,jobs,transfer}.test.ts',
  'test/install/{from-the-original,import}.test.ts',
];

export interface TestPlan {
  include: string[];
  exclude: string[];
  /** These run a second time, on a server without that module. */
  withoutKoffi?: string[];
  /** What the other files need, and this system lacks. */
  lacks: string;
}

export function testPlan(system: NodeJS.Platform = process.platform): TestPlan {
  const linuxOnly = "Linux's /proc, namespaces, terminals, systemd or desktop";
  // `npm run test:nodes` leaves out Electron, which has a Node of its own, and so has time for more of the rest.
  const isForNodes = Boolean(process.env.SYSADM_TEST_NO_DESKTOP);
  const desktop = isForNodes ? ['test/desktop/**', 'test/release/desktop.test.ts'] : [];
  if (system === 'linux')
    return {
      include: ['test/**/*.test.ts'],
      exclude: [...slowSuites, ...desktop, 'test/windows/**'],
      withoutKoffi: [`test/conformance/${isForNodes ? '{dispatcher,job*}' : 'job-cases'}.test.ts`],
      lacks: 'Windows',
    };
  if (system === 'win32')
    return {
      include: [...anywhere, 'test/windows/*.test.ts'],
      exclude: [],
      lacks: `a POSIX shell, or ${linuxOnly}`,
    };
  return { include: [...anywhere, ...onUnix], exclude: [], lacks: `${linuxOnly}, or Windows` };
}
