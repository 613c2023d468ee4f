import { FileUp, KeyRound, Plus, RefreshCw } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Identity } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { Banner, EmptyState } from '../ui/feedback.js';
import { ScreenHeader } from '../ui/layout.js';
import { Menu } from '../ui/menu.js';
import { Cell, Table } from '../ui/table.js';
import { Moment } from '../ui/time.js';
import { attempt, toast } from '../ui/toast.js';
import { confirmDeleteKey, openCreateKey, openExportKey, openImportKey } from './identity-dialogs.js';
import { openRotation } from './rotation.js';

function IdentityMenu({ identity, canRotate }: { identity: Identity; canRotate: boolean }): ReactNode {
  const copy = (text: string): void => attempt(call('app.copy', text).then(() => toast('Copied.')));
  return (
    <Menu
      label={`More for ${identity.name}`}
      items={[
        { label: 'Copy public key', onSelect: () => copy(identity.publicKeyPem) },
        { label: 'Copy certificate', onSelect: () => copy(identity.certificatePem) },
        { label: 'Export…', onSelect: () => openExportKey(identity) },
        !identity.isDefault && {
          label: 'Use for new machines',
          onSelect: () => attempt(call('keys.setDefault', identity.id)),
        },
        canRotate && { label: 'Rotate all machines to it…', onSelect: () => openRotation(identity.id) },
        { label: 'Delete…', isDangerous: true, onSelect: () => confirmDeleteKey(identity) },
      ]}
    />
  );
}

export function KeysScreen(): ReactNode {
  const identities = useApp((state) => state.identities);
  const bridges = useApp((state) => state.bridges);
  const remote = useApp(({ machines }) => machines).filter(({ fingerprint }) => fingerprint);
  const defaultId = identities.find(({ isDefault }) => isDefault)?.id;
  const retiring = remote.filter(({ retiringIdentityId }) => retiringIdentityId);
  function usersOf(id: string): string {
    const machineCount = remote.filter(({ identityId }) => (identityId ?? defaultId) === id).length;
    const bridgeCount = bridges.filter(({ identityId }) => identityId === id).length;
    return (
      [machineCount && plural(machineCount, 'machine'), bridgeCount && plural(bridgeCount, 'bridge')]
        .filter(Boolean)
        .join(', ') || 'Nothing'
    );
  }
  return (
    <>
      <ScreenHeader title="Keys" note="They log you in without a password">
        {remote.length > 0 && (
          <Button icon={RefreshCw} onClick={() => openRotation()}>
            Rotate…
          </Button>
        )}
        <Button icon={FileUp} onClick={() => attempt(openImportKey())}>
          Import…
        </Button>
        <Button icon={Plus} kind="primary" onClick={openCreateKey}>
          Create key
        </Button>
      </ScreenHeader>
      {retiring.length > 0 && (
        <Banner actions={<Button onClick={() => openRotation(defaultId)}>Finish rotating…</Button>}>
          An old key is still registered on {plural(retiring.length, 'machine')}.
        </Banner>
      )}
      {identities.length === 0 ? (
        <EmptyState icon={KeyRound} title="No keys yet">
          SysAdm makes one when you add your first machine. You can also create one now, or import a PKCS#12,
          PEM or DER file.
        </EmptyState>
      ) : (
        <>
          <Table
            label="Your keys"
            items={identities}
            keyOf={({ id }) => id}
            rowHeight={52}
            columns={[
              ['Key', '4fr'],
              ['Type', '90px'],
              ['Used by', '1.4fr'],
              ['Created', '130px'],
              ['Actions', '32px'],
            ]}
          >
            {(identity) => (
              <>
                <Cell>
                  <span className="two-lines">
                    <span>
                      {identity.name} {identity.isDefault && <span className="pill">default</span>}
                    </span>
                    <span className="mono">{identity.fingerprint}</span>
                  </span>
                </Cell>
                <Cell>RSA {identity.bits}</Cell>
                <Cell>{usersOf(identity.id)}</Cell>
                <Cell className="muted">
                  <Moment time={identity.createdAt} />
                </Cell>
                <Cell className="actions">
                  <IdentityMenu identity={identity} canRotate={remote.length > 0} />
                </Cell>
              </>
            )}
          </Table>
          <p className="footnote">
            To see or revoke the keys registered on a machine, open it under Machines and choose its Keys tab.
          </p>
        </>
      )}
    </>
  );
}
