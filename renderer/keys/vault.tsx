import { useState, type ReactNode } from 'react';
import { SysadmError, type ErrorCode } from '../../protocol/errors.js';
import { appState, useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { Banner } from '../ui/feedback.js';
import { TextField } from '../ui/fields.js';

const lockedCodes: ErrorCode[] = ['keychain-locked', 'passphrase-needed'];

function UnlockForm({ onUnlocked }: { onUnlocked(): void }): ReactNode {
  const vault = useApp((state) => state.vault);
  const [passphrase, setPassphrase] = useState('');
  const [again, setAgain] = useState('');
  const isNew = vault === 'needs-new-passphrase';
  if (vault === 'keychain-locked')
    return (
      <DialogForm action="Try again" onSubmit={() => call('keys.unlock', null).then(onUnlocked)}>
        <p>
          The system keychain did not give the secret that guards your keys. Unlock the keychain, then try
          again. Your keys are unharmed.
        </p>
      </DialogForm>
    );
  async function unlock(): Promise<void> {
    if (isNew && passphrase !== again) throw new SysadmError('invalid', 'The two passphrases differ.');
    await call('keys.unlock', passphrase);
    onUnlocked();
  }
  return (
    <DialogForm action={isNew ? 'Set passphrase' : 'Unlock'} onSubmit={unlock}>
      {isNew && (
        <p>
          No system keychain is available, so a passphrase guards your keys. You type it once each time SysAdm
          starts. It cannot be recovered.
        </p>
      )}
      <TextField label="Passphrase" type="password" required value={passphrase} onChange={setPassphrase} />
      {isNew && (
        <TextField label="Passphrase again" type="password" required value={again} onChange={setAgain} />
      )}
    </DialogForm>
  );
}

async function askToUnlock(): Promise<boolean> {
  let isUnlocked = false;
  await openDialog('Unlock your keys', <UnlockForm onUnlocked={() => (isUnlocked = true)} />);
  return isUnlocked;
}

/** For work that needs a private key: if the keys are locked it asks, then does the work again. */
export async function withKeys<Value>(work: () => Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    // A key file that lacks its password fails with the same code.
    const isLocked = !['open', 'unopened'].includes(appState.get().vault);
    if (isLocked && error instanceof SysadmError && lockedCodes.includes(error.code) && (await askToUnlock()))
      return work();
    throw error;
  }
}

export function UnlockButton(): ReactNode {
  return <Button onClick={() => void askToUnlock()}>Unlock…</Button>;
}

export function VaultBanner(): ReactNode {
  const vault = useApp((state) => state.vault);
  if (vault !== 'keychain-locked' && vault !== 'needs-passphrase') return null;
  return (
    <Banner actions={<UnlockButton />}>Your keys are locked, so only this computer can be reached.</Banner>
  );
}
