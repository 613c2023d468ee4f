/** Every state has a shape and a word as well as a colour. */
import {
  Ban,
  CircleCheck,
  CircleDashed,
  CircleDot,
  CircleQuestionMark,
  CircleX,
  KeyRound,
  LoaderCircle,
  Lock,
  ShieldAlert,
  SkipForward,
  TimerOff,
  Unplug,
  ZapOff,
  type LucideIcon,
} from 'lucide-react';
import type { ReactNode } from 'react';
import type { ConnectionState, ResultState } from '../../client/types.js';
import { connectionLabels } from '../../protocol/run-wording.js';

export type Tone = 'good' | 'bad' | 'warn' | 'busy' | 'muted';

const looks: Record<ResultState | ConnectionState, [LucideIcon, Tone]> = {
  waiting: [CircleDashed, 'muted'],
  connecting: [LoaderCircle, 'muted'],
  sent: [LoaderCircle, 'busy'],
  pending: [CircleDashed, 'busy'],
  running: [LoaderCircle, 'busy'],
  succeeded: [CircleCheck, 'good'],
  failed: [CircleX, 'bad'],
  cancelled: [Ban, 'muted'],
  'timed-out': [TimerOff, 'bad'],
  interrupted: [ZapOff, 'bad'],
  unreachable: [Unplug, 'warn'],
  skipped: [SkipForward, 'muted'],
  unknown: [CircleQuestionMark, 'warn'],
  idle: [CircleDashed, 'muted'],
  online: [CircleDot, 'good'],
  offline: [Unplug, 'bad'],
  'needs-trust': [ShieldAlert, 'warn'],
  'needs-login': [KeyRound, 'warn'],
  'needs-ssh': [KeyRound, 'warn'],
  locked: [Lock, 'warn'],
};

export function toneOf(state: ResultState): Tone {
  return looks[state][1];
}

/** Give `label` where no words stand beside it. */
export function StateIcon({
  state,
  label,
}: {
  state: ResultState | ConnectionState;
  label?: string;
}): ReactNode {
  const [Icon, tone] = looks[state];
  const naming = label ? { role: 'img', 'aria-label': label } : { 'aria-hidden': true };
  return <Icon className={Icon === LoaderCircle ? `${tone} spin` : tone} {...naming} />;
}

export function Status({
  state,
  children,
}: {
  state: ResultState | ConnectionState;
  children: string;
}): ReactNode {
  return (
    <span className="status">
      <StateIcon state={state} />
      <span className="clip">{children.charAt(0).toUpperCase() + children.slice(1)}</span>
    </span>
  );
}

export function ConnectionBadge({ state }: { state: ConnectionState }): ReactNode {
  return <Status state={state}>{connectionLabels[state]}</Status>;
}
