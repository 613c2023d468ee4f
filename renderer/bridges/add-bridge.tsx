import { useState, type ReactNode } from 'react';
import type { Identity, Machine } from '../../client/types.js';
import { BRIDGE_PORT, parseAddress } from '../../protocol/address.js';
import { plural } from '../../protocol/format.js';
import { withKeys } from '../keys/vault.js';
import { FingerprintCheck } from '../machines/trust.js';
import { call } from '../state/call.js';
import { Button, Copyable } from '../ui/button.js';
import { DialogForm, DoneRow, openDialog } from '../ui/dialog.js';
import { Banner } from '../ui/feedback.js';
import { TextField } from '../ui/fields.js';

export function PublicKeyToGive({ identity }: { identity: Identity }): ReactNode {
  return (
    <div className="field">
      <span className="label">Your public key</span>
      <Copyable label="public key" text={identity.publicKeyPem} />
      <p className="hint">
        Save it as a file. On the bridge run <code>sysadm-bridge import-key NAME FILE</code>, and on each
        machine behind it <code>sysadm-server import-key USER FILE</code>.
      </p>
    </div>
  );
}

function Found({ machines, problem }: { machines: Machine[]; problem: string | null }): ReactNode {
  return (
    <div className="stack">
      <p role="status">
        The bridge is added,{' '}
        {machines.length > 0
          ? `with ${plural(machines.length, 'machine')}.`
          : 'but no machine on it has your key yet.'}{' '}
        One that appears later waits for you to confirm its fingerprint.
      </p>
      {machines.length > 0 && (
        <>
          <ul className="steps" tabIndex={0} aria-label="Machines on the bridge">
            {machines.map(({ id, name, fingerprint }) => (
              <li key={id}>
                <span className="two-lines">
                  <strong>{name}</strong>
                  <span className="mono">{fingerprint}</span>
                </span>
              </li>
            ))}
          </ul>
          <p className="hint">
            These are now trusted. Compare each with what <code>sysadm-server fingerprint</code> prints there,
            and remove any that differs.
          </p>
        </>
      )}
      {problem && <Banner>{problem}</Banner>}
      <DoneRow />
    </div>
  );
}

function AddBridge(): ReactNode {
  const [address, setAddress] = useState('');
  const [name, setName] = useState('');
  const [probed, setProbed] = useState<{ fingerprint: string; identity: Identity }>();
  const [found, setFound] = useState<Parameters<typeof Found>[0]>();
  if (found) return <Found {...found} />;
  if (!probed) {
    const probe = async (): Promise<'stay'> => {
      setProbed({
        fingerprint: await call('bridges.probe', address),
        identity: await withKeys(() => call('keys.ensureDefault')),
      });
      return 'stay';
    };
    return (
      <DialogForm key="address" action="Continue" onSubmit={probe}>
        <p className="muted">
          Run <code>sysadm-bridge</code> on a host that both you and your machines can reach.
        </p>
        <TextField
          label="Address"
          placeholder="host or host:port"
          required
          autoFocus
          value={address}
          onChange={setAddress}
        />
        <TextField label="Name" placeholder="The host's name" value={name} onChange={setName} />
      </DialogForm>
    );
  }
  const { fingerprint, identity } = probed;
  const add = async (): Promise<'stay'> => {
    const bridge = {
      name: name.trim() || parseAddress(address, BRIDGE_PORT).host,
      address,
      fingerprint,
      identityId: identity.id,
    };
    setFound(await withKeys(() => call('bridges.add', bridge)));
    return 'stay';
  };
  return (
    <DialogForm
      key="trust"
      action="Trust and add"
      onSubmit={add}
      aside={
        <Button kind="quiet" autoFocus onClick={() => setProbed(undefined)}>
          Back
        </Button>
      }
    >
      <FingerprintCheck fingerprint={fingerprint} program="sysadm-bridge" />
      <PublicKeyToGive identity={identity} />
    </DialogForm>
  );
}

export function openAddBridge(): void {
  void openDialog('Add bridge', <AddBridge />);
}
