import { X } from 'lucide-react';
import type { ReactNode } from 'react';
import type { MissedNotification } from '../../preload/contract.js';
import { plural } from '../../protocol/format.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { navigate } from '../state/route.js';
import { IconButton } from '../ui/button.js';
import { Banner } from '../ui/feedback.js';
import { attempt } from '../ui/toast.js';

function open({ id, route }: MissedNotification): void {
  navigate(route);
  attempt(call('app.dismissMissed', id));
}

/** Stands in for the notifications that the system did not show. */
export function MissedBanner(): ReactNode {
  const { cure, list } = useApp(({ missed }) => missed);
  if (list.length === 0) return null;
  const dismiss = (): void => attempt(call('app.dismissMissed', null));
  return (
    <Banner actions={<IconButton icon={X} label="Dismiss" onClick={dismiss} />}>
      The system did not show {plural(list.length, 'notification')}. {cure}
      <span className="missed">
        {list.map((missed) => (
          <button key={missed.id} type="button" onClick={() => open(missed)}>
            <strong>{missed.title}</strong> {missed.detail}
          </button>
        ))}
      </span>
    </Banner>
  );
}
