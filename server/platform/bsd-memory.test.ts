import { expect, test } from 'vitest';
import { readSysctl, readVmStat } from './bsd-memory.js';
import { posix } from './posix.js';

// The samples follow the tools' formats. They were not taken from real machines.
const MAC_PAGE = 16384;
const vmStat = `Mach Virtual Memory Statistics: (page size of 16384 bytes)
Pages free:                                4000.
Pages active:                            400000.
Pages inactive:                          390000.
Pages speculative:                         6000.
Pages throttled:                              0.
Pages wired down:                        120000.
Pages purgeable:                          20000.
"Translation faults":                9876543210.
Pages purged:                            777777.
File-backed pages:                       446000.
Anonymous pages:                         350000.
Pages stored in compressor:              240000.
Pages occupied by compressor:             80000.
Swapouts:                                     0.
`;

test("a Mac's file cache is available, and its compressed memory is not", () => {
  const inPages = Object.entries(readVmStat(vmStat, 1_000_000 * MAC_PAGE)).map(([kind, bytes]) => [
    kind,
    bytes / MAC_PAGE,
  ]);
  expect(Object.fromEntries(inPages)).toEqual({
    ...{ total: 1_000_000, available: 470_000, free: 4000, cache: 466_000 },
    ...{ active: 400_000, inactive: 390_000, wired: 120_000 },
  });
  expect(readVmStat(vmStat, 500_000 * MAC_PAGE).available).toBe(0);
});

const sysctl = `vm.stats.vm.v_laundry_count: 5000
vm.stats.vm.v_inactive_count: 100000
vm.stats.vm.v_inactive_target: 30000
vm.stats.vm.v_active_count: 90000
vm.stats.vm.v_user_wire_count: 7
vm.stats.vm.v_wire_count: 800000
vm.stats.vm.v_free_count: 5000
vm.stats.vm.v_page_size: 4096
`;
const arc = (size) =>
  `kstat.zfs.misc.arcstats.size: ${size * 4096}\nkstat.zfs.misc.arcstats.c_min: ${30_000 * 4096}\n`;

test.each([
  ['without ZFS', '', 105_000],
  ['with a large ARC', arc(700_000), 775_000],
  ['with an ARC below its minimum', arc(1000), 105_000],
])('FreeBSD %s', (_name, more, pages) => {
  expect(readSysctl(sysctl + more, 1_000_000 * 4096)).toMatchObject({
    available: pages * 4096,
    wired: 800_000 * 4096,
  });
});

test('an answer that lacks a figure gives none', () => {
  for (const printed of ['', vmStat.replace(/^Anon.*\n/m, ''), vmStat.replace('page size', 'size')])
    expect(readVmStat(printed, 2 ** 34)).toBeUndefined();
  for (const printed of ['', arc(5), sysctl.replace('4096', 'many')])
    expect(readSysctl(printed, 2 ** 34)).toBeUndefined();
});

test.runIf(process.platform !== 'win32')(
  'only a system that has been asked says what is available',
  async () => {
    const { total, available } = await posix.memory();
    expect(total).toBeGreaterThan(0);
    expect(available > 0).toBe(['darwin', 'freebsd'].includes(process.platform));
  },
);
