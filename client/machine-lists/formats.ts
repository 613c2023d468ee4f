import type { MachineEntry } from '../types.js';

export const listFormats = {
  hosts: 'List of hosts',
  csv: 'CSV',
  sysadm: 'SysAdm export',
  'ssh-config': 'SSH configuration',
  'ansible-ini': 'Ansible inventory (INI)',
  'ansible-yaml': 'Ansible inventory (YAML)',
  'ansible-json': 'Output of ansible-inventory --list',
  'original-hosts': "The original client's host list",
  'original-export': "The original client's export",
} as const;

export type ListFormat = keyof typeof listFormats;

export interface MachineList {
  format: ListFormat;
  /** The format, for people. */
  formatName: string;
  entries: MachineEntry[];
  /** What was left out, renamed or assumed, each with its line. */
  warnings: string[];
}
