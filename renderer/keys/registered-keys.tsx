import { KeyRound, Plus } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { Machine, RegisteredKey } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import type { JobScope } from '../../protocol/subsystems/keys.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { useQuery } from '../state/use-query.js';
import { Button } from '../ui/button.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { Banner, EmptyState, Loaded } from '../ui/feedback.js';
import { SelectField } from '../ui/fields.js';
import { Cell, Table } from '../ui/table.js';
import { toast } from '../ui/toast.js';
import { withKeys } from './vault.js';

function RegisterForm({ machine, registered }: { machine: Machine; registered: RegisteredKey[] }): ReactNode {
  const identities = useApp((state) => state.identities);
  const absent = identities.filter(({ id }) => !registered.some(({ identityId }) => identityId === id));
  const [identityId, setIdentityId] = useState(absent[0]?.id ?? '');
  if (absent.length === 0)
    return (
      <DialogForm action="OK" onSubmit={() => {}}>
        <p>All your keys are registered here. Create or import another on the Keys screen.</p>
      </DialogForm>
    );
  return (
    <DialogForm
      action="Register"
      onSubmit={() => withKeys(() => call('keys.register', machine.id, identityId))}
    >
      <SelectField
        label="Key"
        hint="It can then log in to your account there."
        value={identityId}
        onChange={setIdentityId}
        options={absent.map(({ id, name }) => [id, name])}
      />
    </DialogForm>
  );
}

interface RevokeProps {
  machine: Machine;
  listed: RegisteredKey;
  onRevoked(): void;
}

function RevokeForm({ machine, listed: { user, wireKey, inUse }, onRevoked }: RevokeProps): ReactNode {
  const [endJobs, setEndJobs] = useState<JobScope | ''>('');
  async function revoke(): Promise<void> {
    const cancelled = await call('keys.revoke', machine.id, { user, wireKey }, endJobs || null);
    if (endJobs) toast(`The key is revoked, and ${plural(cancelled, 'job')} cancelled.`);
    onRevoked();
  }
  return (
    <DialogForm action="Revoke" isDangerous onSubmit={revoke}>
      <p>
        It will no longer log in to {machine.name} as {user}, and logins made with it end now.
      </p>
      <SelectField
        label="Jobs and terminals"
        value={endJobs}
        onChange={setEndJobs}
        options={[
          ['', 'Leave them running'],
          ['key', 'End those started with this key'],
          ['account', `End all that ${user} started`],
        ]}
      />
      {inUse && (
        <Banner>
          This is the key that you log in with. You will be locked out until you give a password or enrol the
          machine again.
        </Banner>
      )}
    </DialogForm>
  );
}

export function RegisteredKeys({ machine }: { machine: Machine }): ReactNode {
  const query = useQuery('keys.registered', [machine.id]);
  const identities = useApp((state) => state.identities);
  const nameOf = (key: RegisteredKey): string =>
    identities.find(({ id }) => id === key.identityId)?.name ?? key.details;

  const revoke = (key: RegisteredKey): void =>
    void openDialog(
      'Revoke this key?',
      <RevokeForm machine={machine} listed={key} onRevoked={query.reload} />,
    );

  return (
    <Loaded query={query}>
      {(keys) => (
        <>
          <div className="toolbar">
            <span className="muted grow">Keys that may log in. An administrator sees every account's.</span>
            <Button
              icon={Plus}
              onClick={() =>
                void openDialog(
                  `Register a key on ${machine.name}`,
                  <RegisterForm machine={machine} registered={keys} />,
                ).then(query.reload)
              }
            >
              Register a key…
            </Button>
          </div>
          {keys.length === 0 ? (
            <EmptyState icon={KeyRound} title="No keys are registered">
              Register one to log in without a password.
            </EmptyState>
          ) : (
            <Table
              label="Registered keys"
              items={keys}
              keyOf={({ user, wireKey }) => user + wireKey}
              columns={[
                ['Key', '2fr'],
                ['Account', '1fr'],
                ['Fingerprint', '3fr'],
                ['Actions', '90px'],
              ]}
            >
              {(key) => (
                <>
                  <Cell title={key.details}>
                    {nameOf(key)} {key.inUse && <span className="pill">in use</span>}
                  </Cell>
                  <Cell>{key.user}</Cell>
                  <Cell className="mono muted" title={key.fingerprint ?? undefined}>
                    {key.fingerprint ?? 'Not a valid key'}
                  </Cell>
                  <Cell className="actions">
                    <Button onClick={() => revoke(key)}>Revoke…</Button>
                  </Cell>
                </>
              )}
            </Table>
          )}
        </>
      )}
    </Loaded>
  );
}
